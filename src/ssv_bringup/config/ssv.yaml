# Every parameter of SSV at its default. Copy this file, keep what you change, and pass it as
# `params_file:=FILE` to the launch file or as `--params FILE` to `ssv demo` and `ssv replay`.

/**:
  ros__parameters:
    # A built-in robot, or a folder from `ssv robot import`
    robot: "fr3"
    # Put before each joint's and link's name, as in left_
    arm_prefix: ""
    # The driver's own joint states; /joint_states goes on when the driver has died
    joint_states_topic: "/franka/joint_states"
    # Further joint states, of joints off the arm's chain such as fingers; or none
    gripper_states_topic: "/franka_gripper/joint_states"
    # Mass at the tip, beyond the model's; it counts towards torques and their limits [0 to 1000;
    # kg]
    payload: 0.0
    # MoveIt YAML or .scene file of fixtures such as the table
    scene_file: ""
    # Of move_group and its scene's topics, if not the root
    moveit_namespace: ""

/**/clusterer:
  ros__parameters:
    # One PointCloud2 topic for each camera; all must keep coming
    cloud_topics: ["points"]
    # Depth image topics, plain or .../compressedDepth, each with camera_info beside it; they
    # replace the default cloud
    depth_topics: [""]
    # best_effort matches every driver; reliable loses fewer large clouds [one of best_effort,
    # reliable]
    cloud_reliability: "best_effort"
    # A cloud stamped further than this from now is dropped [0.05 to 60; s]
    max_cloud_age: 1.0
    # A camera with less than this share of its usual view is blind [0 to 0.99]
    min_view: 0.7
    # Needs joint states; turn it off only to try a camera without an arm
    remove_arm: true
    # Lowest corner of the box in which points count; none: by the arm's reach [m]
    workspace_min: [""]
    # Highest corner of that box, also in the base's frame; none: likewise [m]
    workspace_max: [""]
    # How the arm treats space that no camera has ever seen [one of free, slow, blocked]
    unseen: "slow"
    # Budget for all but the still room; over it, spheres grow [8 to 2000]
    max_spheres: 300
    # A larger patch within the arm's reach is cut in two [0.01 to 0.5; m]
    max_radius: 0.05
    # Finest detail; gaps of three voxels part clusters [0.002 to 0.2; m]
    voxel_size: 0.015
    # A point with fewer others within two voxels is a flying pixel [0 to 1000]
    min_neighbors: 4
    # A thing is taken to be as deep as it is wide, up to this [0 to 2; m]
    hidden_depth: 0.25
    # Points this near the arm or its load, plus noise, go [0 to 0.15; m]
    arm_padding: 0.02
    # Points this near a known object, plus noise, go [0 to 0.15; m]
    scene_padding: 0.01
    # Standard deviation at 1 m; it grows with range squared [0 to 0.1; m]
    depth_noise: 0.0015
    # Standard deviation of the cameras' calibration [0 to 0.1; m]
    pose_noise: 0.002

/**/tracker:
  ros__parameters:
    # How long an obstacle lives on unseen, unless it is hidden [0.1 to 10; s]
    max_coast: 1.0
    # How long a hidden one does; 0 is until its place is seen [0 to 3600; s]
    max_hidden: 0.0

/**/planner:
  ros__parameters:
    # The trajectory controller's input; with none, the MPC only advises
    trajectory_topic: "/fr3_arm_controller/joint_trajectory"
    # Give each point its effort; auto: if that controller commands efforts [one of auto, always,
    # never]
    feed_forward: "auto"
    # The swept-volume field [one of neural, exact]
    field: "neural"
    # The chance that a sensed sphere is off towards a link by more than the margin kept from it
    # [1e-09 to 0.5]
    delta: 0.02
    # Longest that a request may take, waiting included [0.01 to 3600; s]
    time_limit: 10.0
    # Share of the velocity limits; it never rises above its value at the start [0.001 to 1]
    velocity_scaling: 1.0
    # Share of the acceleration limits [0.001 to 1]
    acceleration_scaling: 1.0
    # Avoid the tracker's obstacles; false if there is no camera
    use_tracks: true
    # Tracks and joint states older than this are refused [0.01 to 60; s]
    max_age: 0.5
    # Requests that may wait behind the running one [0 to 100]
    queue_size: 8
    # Follow MoveIt's move_group, or stand in for it; auto: stand in while none runs [one of auto,
    # stand_in, follow]
    move_group: "auto"
    # The GripperCommand that moves the hand's group; or none
    gripper_action: "/franka_gripper/gripper_action"
    # Its max_effort, unless a trajectory gives one [0 to 1000; N]
    gripper_effort: 40.0
    # For the stand-in's clients; none: the driver's, or generated
    urdf_file: ""
    # The same, with the planning groups that they may name
    srdf_file: ""

/**/mpc:
  ros__parameters:
    # The trajectory controller's input; with none, the MPC only advises
    trajectory_topic: "/fr3_arm_controller/joint_trajectory"
    # Give each point its effort; auto: if that controller commands efforts [one of auto, always,
    # never]
    feed_forward: "auto"
    # The swept-volume field [one of neural, exact]
    field: "neural"
    # Cap on each joint's speed; it never rises above its value at the start [0.01 to 2; rad/s]
    max_velocity: 1.0
    # Cap on the speed of the tip link; 0: none [0 to 10; m/s]
    max_tool_speed: 0.0
    # Share of every speed that is used; 0 holds the arm [0 to 100; %]
    speed_override: 100.0
    # Cap on each joint's acceleration, within its own and its torque's [1 to 100; rad/s^2]
    max_acceleration: 10.0
    # The chance that a sensed sphere is off towards a link by more than the margin kept from it
    # [1e-06 to 0.5]
    delta: 0.02
    # How far the arm may stray from its commands: kept clear at speed, and a fault if exceeded
    # [0.002 to 0.2; m]
    padding: 0.01
    # Within this of a person or another movable thing, the arm only creeps towards it; 0: off [0 to
    # 3; m]
    separation: 0.12
    # How fast a movable thing may come though it was measured still; ISO 13855 takes 1.6 [0 to 5;
    # m/s]
    human_speed: 0.2
    # How far the tool may leave its route to give way; 0: any [0 to 10; m]
    max_deviation: 0.5
    # How fast any link may enter space that no camera has seen [0.01 to 5; m/s]
    unseen_speed: 0.25
    # Without a goal, dodge what comes and then return, unless the arm was stopped
    give_way_when_idle: false
    # How near each joint must come, unless the goal says [0.001 to 1; rad]
    tolerance: 0.005
    # Time to reach a goal, unless the goal says [0.1 to 86400; s]
    time_limit: 60.0
    # Brake when the newest cloud behind the obstacles is this old [0.1 to 5; s]
    obstacle_timeout: 0.25
    # Brake when a joint's state is this old [0.02 to 5; s]
    joint_timeout: 0.15
    # After a gap in data or computing, the goal goes on if it was no longer than this [0.2 to 60;
    # s]
    max_gap: 1.0
    # How far ahead a command takes over, at least; it covers computing and delivery [0.02 to 0.1;
    # s]
    lead_time: 0.02
    # Step on each frame of a camera that is faster than 15 Hz; it needs more CPU
    step_on_every_frame: false
    # How long a position-controlled arm trails its commands; that is not counted as straying [0 to
    # 0.2; s]
    servo_lag: 0.0
    # Float64, the percentage of its speed that the arm's own controls allow; or none
    speed_scaling_topic: ""
    # FrankaRobotState, or none for other arms
    robot_state_topic: "/franka_robot_state_broadcaster/robot_state"
    # Franka's ErrorRecovery, which the service `recover` calls
    recovery_action: "/action_server/error_recovery"
    # The one that `recover` calls next; none: the one in recovery_action's namespace
    controller_manager: ""
    # What `recover` activates besides the broadcasters; none: trajectory_topic's controller
    controller: ""
    # How long `recover` waits for each answer [0.1 to 600; s]
    recovery_timeout: 10.0

/**/relay:
  ros__parameters:
    # Where the MPC sends its trajectories
    trajectory_topic: "/fr3_arm_controller/joint_trajectory"
    # Float64MultiArray of velocities, root to tip
    command_topic: "/fr3_velocity_controller/commands"
    # How often they are sent [15 to 1000; Hz]
    rate: 100.0
    # How fast a position error is mended [0 to 20; 1/s]
    gain: 4.0

/**/cell:
  ros__parameters:
    # Seeds the noise and the first scenario [0 to 2147483647]
    seed: 0
    # What is on the stage until /sim/start_scenario is called [one of balls, noodles, reach, mixed,
    # person, pick, parked, empty]
    scenario: "mixed"
    # Of /sim/truth [1 to 100; Hz]
    truth_rate: 15.0
    # MoveIt YAML of boxes that the hand can carry; or none
    parts_file: ""
    # Of each of those [0 to 5; kg]
    part_mass: 0.2
    # What the trajectory controller drives: an arm with mass, one that follows exactly, or one that
    # trails by servo_lag; an arm without gains for effort gets position [one of effort, velocity,
    # position]
    command_interface: "effort"
    # The arm's time constant on the position interface [0 to 0.2; s]
    servo_lag: 0.0
    # On that interface, report every angle within ±pi, as Kinova's driver does
    wrapped_angles: false
    # On that interface, scale time by /sim/speed_slider, and report it there; or none
    speed_scaling_topic: ""
    # Has the effort controller's gains; none: config/fr3_controllers.yaml
    controllers_file: ""
    # Scales how far masses and friction are from the robot model's [0 to 3]
    model_error: 1.0
    # Mass at the tip that neither the robot nor SSV knows of [0 to 3; kg]
    undeclared_payload: 0.0
    # The trajectory controller's input
    trajectory_topic: "/fr3_arm_controller/joint_trajectory"
    # The velocity controller's Float64MultiArray input, or none
    velocity_topic: "/fr3_velocity_controller/commands"
    # Limit the acceleration and jerk of velocity commands; the stock driver does not
    smooth_velocities: false
    # Of the driver's joint states; the real one is 1000 [1 to 1000; Hz]
    joint_state_rate: 100.0
    # Where FrankaRobotState goes; none for another maker's driver
    robot_state_topic: "/franka_robot_state_broadcaster/robot_state"
    # Of FrankaRobotState; the real one is 1000 [1 to 1000; Hz]
    robot_state_rate: 25.0
    # The GripperCommand of a hand with two sliding fingers
    gripper_action: "/franka_gripper/gripper_action"
    # Franka's ErrorRecovery
    recovery_action: "/action_server/error_recovery"
    # A reflex or user stop deactivates hardware and controllers, as in franka_ros2 3.3 and later;
    # false: it is published, and ErrorRecovery alone mends it
    silent_after_reflex: true
    # A camera for each PointCloud2 topic
    cloud_topics: ["/ssv/points"]
    # And for each depth Image topic, with camera_info; they replace the default cloud
    depth_topics: [""]
    # Of those images: millimetres or metres [one of 16UC1, 32FC1]
    depth_encoding: "16UC1"
    # x, y, z of each camera from the arm's foot; those without a topic are not used [m]
    camera_positions: [1.1, 0.0, 1.9, 0.3, -1.5, 1.4]
    # x, y, z of the point that every camera looks at [m]
    camera_target: [0.5, 0.0, 0.3]
    # The last camera is on the hand instead
    wrist_camera: false
    # Of each camera [1 to 60; Hz]
    camera_rate: 15.0
    # Of the depth image [16 to 1920; pixels]
    camera_width: 320
    # Of the depth image [16 to 1200; pixels]
    camera_height: 240
    # Between capture and publishing, on top of rendering [0 to 2; s]
    camera_latency: 0.06
    # How far each camera is from where TF has it [0 to 0.5; m]
    camera_position_error: 0.005
    # How far each camera is turned from where TF has it [0 to 0.5; rad]
    camera_angle_error: 0.003
    # Depth z has the standard deviation depth_noise * z^2 [0 to 0.1; 1/m]
    depth_noise: 0.0015
    # The share of pixels without a return [0 to 1]
    dropouts: 0.01
    # The share of edge pixels that land between the two surfaces [0 to 1]
    flying_pixels: 0.15
    # The share of outlines that are fattened, or trail a veil behind them [0 to 1]
    veils: 0.1
    # How far below the table the cameras see a floor; 0: none [0 to 10; m]
    floor_depth: 0.8

/**/viewer:
  ros__parameters:
    # The clouds that the page shows
    cloud_topics: ["points"]
    # The depth images that it shows, with camera_info; they replace the default cloud
    depth_topics: [""]
    # Of the page and the markers [1 to 30; Hz]
    rate: 10.0
    # Serve the page on 127.0.0.1
    page: false
    # Of the page; the next free one is taken [1024 to 64000]
    port: 8080
    # Let the page, with its token, set the speed override, pause, resume and recover
    controls: true
    # Let the page, with its token, send and cancel goals
    send_goals: false
    # Drawn of each cloud [100 to 1000000]
    max_points: 20000

/**/logbook:
  ros__parameters:
    # For the events and the bags; none: the namespace's name in ROS's log folder
    folder: ""
    # Of the file of events, with its older part [0.1 to 250; MB]
    max_log_size: 50.0
    # Write the recent input as a bag after a fault or an evasion, and keep so many; 0: off [0 to
    # 1000]
    incident_bags: 0
    # Of such a bag [4 to 600; s]
    incident_length: 20.0
    # Of the input that is kept for it; a larger bag is shortened [1 to 100000; MB]
    max_incident_size: 500.0
