"""The clusterer node. Only `parameters` can be imported without ROS."""
