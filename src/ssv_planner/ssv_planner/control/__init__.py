"""The control loop around the MPC: goals, faults and the stream to the controller, without ROS."""
