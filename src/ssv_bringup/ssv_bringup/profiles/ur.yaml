# Universal_Robots_ROS2_Driver, as ur_control.launch.py starts it on Jazzy.

/**:
  ros__parameters:
    joint_states_topic: /joint_states
    gripper_states_topic: ""

/**/planner:
  ros__parameters:
    trajectory_topic: /scaled_joint_trajectory_controller/joint_trajectory
    gripper_action: ""  # the arm comes without a hand

/**/mpc:
  ros__parameters:
    trajectory_topic: /scaled_joint_trajectory_controller/joint_trajectory
    robot_state_topic: ""
    servo_lag: 0.03  # s, the look-ahead that the driver gives servoj; not measured
    speed_scaling_topic: /speed_scaling_state_broadcaster/speed_scaling

# Only the simulator reads this section, to play that driver.
/**/cell:
  ros__parameters:
    trajectory_topic: /scaled_joint_trajectory_controller/joint_trajectory
    gripper_action: ""
    command_interface: position
    velocity_topic: ""
    robot_state_topic: ""
    silent_after_reflex: false
    servo_lag: 0.03
    speed_scaling_topic: /speed_scaling_state_broadcaster/speed_scaling
