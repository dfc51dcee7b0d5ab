"""One frame against what it should show: the arm and the known objects."""
