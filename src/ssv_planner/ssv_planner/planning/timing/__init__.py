"""From a polyline to a trajectory within the arm's limits."""
