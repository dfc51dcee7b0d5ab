"""The arm and its surroundings as arrays, and the distances between them."""
