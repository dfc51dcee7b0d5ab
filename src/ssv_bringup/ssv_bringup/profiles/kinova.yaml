# ros2_kortex, for the Gen3. It reports every angle within ±pi, which the nodes notice unaided.

/**:
  ros__parameters:
    joint_states_topic: /joint_states
    gripper_states_topic: ""

/**/planner:
  ros__parameters:
    trajectory_topic: /joint_trajectory_controller/joint_trajectory
    gripper_action: ""  # its Robotiq takes a ParallelGripperCommand, which SSV does not send

/**/mpc:
  ros__parameters:
    trajectory_topic: /joint_trajectory_controller/joint_trajectory
    robot_state_topic: ""

# Only the simulator reads this section, to play that driver.
/**/cell:
  ros__parameters:
    trajectory_topic: /joint_trajectory_controller/joint_trajectory
    gripper_action: ""
    command_interface: position
    velocity_topic: ""
    robot_state_topic: ""
    silent_after_reflex: false
    wrapped_angles: true
