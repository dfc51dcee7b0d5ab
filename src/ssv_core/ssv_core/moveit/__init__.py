"""MoveIt's planning scene and requests, from messages or from YAML. Nothing here needs ROS."""
