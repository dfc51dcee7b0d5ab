# What ros2_control runs on the FR3 for SSV. The launch file hands this to Franka's bring-up,
# with the arm's prefix put before each joint's name.
#
# The trajectory controller commands torques, as in Franka's own MoveIt set-up, whose p and d
# these are, and adds each point's effort. The driver limits their rate, and no motion generator
# runs that a late message could trip.

/**/controller_manager:
  ros__parameters:
    update_rate: 1000  # Hz
    thread_priority: 98
    overruns:  # The robot paces the loop.
      manage: false
      print_warnings: false
    fr3_arm_controller:
      type: joint_trajectory_controller/JointTrajectoryController
    franka_robot_state_broadcaster:
      type: franka_robot_state_broadcaster/FrankaRobotStateBroadcaster
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster

/**/franka_robot_state_broadcaster:
  ros__parameters:
    convenience_publish_rate: 100  # Hz. SSV reads none of these topics.

/**/fr3_arm_controller:
  ros__parameters:
    joints: [fr3_joint1, fr3_joint2, fr3_joint3, fr3_joint4, fr3_joint5, fr3_joint6, fr3_joint7]
    command_interfaces: [effort]
    state_interfaces: [position, velocity]
    # Each message goes on from the last reference. Starting from the measured state would
    # throw the tracking error away 15 times a second.
    interpolate_from_desired_state: true
    # Every trajectory must end at rest, so the arm stops by itself if the MPC dies.
    allow_nonzero_velocity_at_trajectory_end: false
    # The integral takes up friction and an undeclared load, in about half a second. Its clamp
    # covers 1 kg at full reach, and bounds how hard it can push on an obstruction.
    gains:
      fr3_joint1: {p: 600.0, d: 30.0, i: 1200.0, i_clamp_min: -4.0, i_clamp_max: 4.0}
      fr3_joint2: {p: 600.0, d: 30.0, i: 1200.0, i_clamp_min: -10.0, i_clamp_max: 10.0}
      fr3_joint3: {p: 600.0, d: 30.0, i: 1200.0, i_clamp_min: -6.0, i_clamp_max: 6.0}
      fr3_joint4: {p: 600.0, d: 30.0, i: 1200.0, i_clamp_min: -6.0, i_clamp_max: 6.0}
      fr3_joint5: {p: 250.0, d: 10.0, i: 500.0, i_clamp_min: -2.5, i_clamp_max: 2.5}
      fr3_joint6: {p: 150.0, d: 10.0, i: 400.0, i_clamp_min: -2.5, i_clamp_max: 2.5}
      fr3_joint7: {p: 50.0, d: 5.0, i: 150.0, i_clamp_min: -1.0, i_clamp_max: 1.0}
