# xarm_ros2, started with report_type:=dev. Without that, its joint states come at 5 Hz.
# The controller is named after the model: for another than the xArm 7, pass the launch argument
# controller:=xarm6_traj_controller, or the like.

/**:
  ros__parameters:
    joint_states_topic: /xarm/joint_states  # /joint_states is a copy with new stamps
    gripper_states_topic: ""

/**/planner:
  ros__parameters:
    trajectory_topic: /xarm7_traj_controller/joint_trajectory
    gripper_action: /xarm_gripper/gripper_action

/**/mpc:
  ros__parameters:
    trajectory_topic: /xarm7_traj_controller/joint_trajectory
    robot_state_topic: ""

# Only the simulator reads this section, to play that driver.
/**/cell:
  ros__parameters:
    trajectory_topic: /xarm7_traj_controller/joint_trajectory
    gripper_action: /xarm_gripper/gripper_action
    command_interface: position
    velocity_topic: ""
    robot_state_topic: ""
    silent_after_reflex: false
