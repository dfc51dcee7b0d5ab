"""The relay node. Only `parameters` can be imported without ROS."""
