"""The cell node. Only `parameters` can be imported without ROS."""
