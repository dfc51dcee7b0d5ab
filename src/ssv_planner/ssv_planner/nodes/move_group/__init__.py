"""The stand-in for MoveIt's `move_group`: a second node in the planner's process."""
