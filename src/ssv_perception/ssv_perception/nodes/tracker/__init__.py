"""The tracker node. Only `parameters` can be imported without ROS."""
