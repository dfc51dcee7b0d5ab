"""The recorder node. Only `parameters` can be imported without ROS."""
