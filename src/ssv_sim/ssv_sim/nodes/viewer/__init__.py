"""The viewer node. Only `parameters` can be imported without ROS."""
