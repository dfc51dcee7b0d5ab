"""The planner node. Only `parameters` can be imported without ROS."""
