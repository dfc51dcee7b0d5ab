"""The one collision layer: the arm and its world as arrays, their distances, and the proofs."""
