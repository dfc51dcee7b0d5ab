# Any arm under ros2_control, with the usual names: a joint_trajectory_controller that commands
# positions, and a joint_state_broadcaster. Copy this file for a driver that has no profile, and
# change a name in every section that has it.

/**:
  ros__parameters:
    joint_states_topic: /joint_states
    gripper_states_topic: ""

/**/planner:
  ros__parameters:
    trajectory_topic: /joint_trajectory_controller/joint_trajectory
    gripper_action: /gripper_controller/gripper_cmd

/**/mpc:
  ros__parameters:
    trajectory_topic: /joint_trajectory_controller/joint_trajectory
    robot_state_topic: ""

# Only the simulator reads this section, to play that driver.
/**/cell:
  ros__parameters:
    trajectory_topic: /joint_trajectory_controller/joint_trajectory
    gripper_action: /gripper_controller/gripper_cmd
    command_interface: position
    velocity_topic: ""
    robot_state_topic: ""
    silent_after_reflex: false
