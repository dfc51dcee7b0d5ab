"""The logbook node. Only `parameters` can be imported without ROS."""
