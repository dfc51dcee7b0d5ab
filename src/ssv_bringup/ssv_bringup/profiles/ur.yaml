# Universal_Robots_ROS2_Driver, as ur_control.launch.py starts it on Jazzy.

/**:
  ros__parameters:
    joint_states_topic: /joint_states
    gripper_states_topic: ""

/**/planner:
  ros__parameters:
    trajectory_topic: &controller /scaled_joint_trajectory_controller/joint_trajectory
    gripper_action: &hand ""  # the arm comes without a hand

/**/mpc:
  ros__parameters:
    trajectory_topic: *controller
    robot_state_topic: ""
    servo_lag: &lag 0.03  # s, the look-ahead that the driver gives servoj; not measured
    speed_scaling_topic: &scaling /speed_scaling_state_broadcaster/speed_scaling

# Only the simulator reads this section, to play that driver.
/**/cell:
  ros__parameters:
    trajectory_topic: *controller
    gripper_action: *hand
    command_interface: position
    velocity_topic: ""
    robot_state_topic: ""
    silent_after_reflex: false
    servo_lag: *lag
    speed_scaling_topic: *scaling
