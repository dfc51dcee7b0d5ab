"""The scene node. Only `parameters` can be imported without ROS."""
