"""The mpc node. Only `parameters` can be imported without ROS."""
