# What release 00f2121 made public. In `calls`, = marks an argument with a default.
members:
  ssv_core: AllowedCollisions ArmSpheres Box Chain Constraints Cylinder Dynamics Forecast HeldObject
    Hulls InvalidArgumentError JointConstraint JointLimits KnownObjects Link Mesh Mimic OrientationConstraint
    Plane PositionConstraint Robot RobotError Scene SceneError SceneObject Shape SideJoint Sphere
    SsvError
  ssv_core.AllowedCollisions: allows defaults pairs
  ssv_core.ArmSpheres: bodies centers links radii
  ssv_core.Box: pose size
  ssv_core.Chain: axes drivers offsets origins parents prismatic scales
  ssv_core.Constraints: from_pose joints orientations positions
  ssv_core.Cylinder: height pose radius
  ssv_core.Dynamics: armature centers damping effort effort_rate friction inertias masses with_mass
  ssv_core.Forecast: at centers covariances stamp state_covariances times velocities
  ssv_core.HeldObject: link name shapes touch_links
  ssv_core.Hulls: counts joined moved of_spheres radii vertices
  ssv_core.JointConstraint: joint position tolerance_above tolerance_below
  ssv_core.JointLimits: acceleration braking jerk lower upper velocity velocity_bounds
  ssv_core.KnownObjects: allowed held joint_positions link_padding objects
  ssv_core.Link: body body_from_link
  ssv_core.Mesh: pose triangles vertices
  ssv_core.Mimic: leader offset scale
  ssv_core.OrientationConstraint: link offset orientation parameterization tolerances
  ssv_core.Plane: pose
  ssv_core.PositionConstraint: link offset regions
  ssv_core.Robot: base_link chain checked_pairs columns continuous_joints dynamics fixtures folder
    geometry_hash hard_range held_joints hulls jacobian joint_names limits link link_names link_pose
    links load mimic_joints name named_states root_link side_joints sphere_centers spheres state tip_link
    with_joint_positions with_payload with_prefix
  ssv_core.Scene: allowed centers covariances forecast from_moveit_yaml from_spheres groups held ids
    joint_positions link_padding objects predict radii sphere_name with_known with_objects with_spheres_of
  ssv_core.SceneObject: name shapes
  ssv_core.SideJoint: axis displacement leader links origin prismatic scale
  ssv_core.Sphere: pose radius
  ssv_planner: Command Field FieldAnswer Goal Knots Linearization Mode Motion Mpc Planner Result State
    Status Trajectory load_field
  ssv_planner.Command: certified clearance horizon message mode remaining risk trajectory velocity
  ssv_planner.Field: linearize query
  ssv_planner.FieldAnswer: mean normal std
  ssv_planner.Knots: accelerations after holds motion positions respects state times velocities
  ssv_planner.Linearization: d_end d_start mean normal std
  ssv_planner.Mode: BRAKING EVADING MOVING
  ssv_planner.Motion: at controls derivative through times
  ssv_planner.Mpc: can_stay forget_goal step waypoints
  ssv_planner.Planner: check line plan refine solve_ik
  ssv_planner.Result: clearance fraction link message obstacle ok risk segment status trajectory waypoints
  ssv_planner.State: ddq dq q time unsmoothed
  ssv_planner.Status: CANCELLED COLLISION ENDPOINT_LIMITED GOAL_IN_COLLISION GOAL_VIOLATES_CONSTRAINTS
    NO_IK_SOLUTION NO_PATH OUT_OF_LIMITS RISK_TOO_HIGH START_IN_COLLISION START_VIOLATES_CONSTRAINTS
    SUCCESS TIMED_OUT TOO_CLOSE VIOLATES_CONSTRAINTS
  ssv_planner.Trajectory: accelerations at duration efforts motion positions segments times velocities
  ssv_perception: CloudError Clusterer Detections Scan Tracker View decode_cloud decode_depth
  ssv_perception.Clusterer: fit fuse scan
  ssv_perception.Detections: centers covariances join radii view
  ssv_perception.Tracker: reset update
  ssv_perception.View: areas cameras centroids checked empty groups occluders orientations ranges
    viewpoints
  ssv_sim: TABLE_FILE
calls:
  ssv_core.AllowedCollisions: pairs= defaults=
  ssv_core.AllowedCollisions.allows: self first second
  ssv_core.ArmSpheres: centers radii bodies links
  ssv_core.Box: size pose=
  ssv_core.Chain: parents origins axes prismatic drivers scales offsets
  ssv_core.Constraints: joints= positions= orientations=
  ssv_core.Constraints.from_pose: link base_from_tool * position_tolerance= orientation_tolerance=
    link_from_tool=
  ssv_core.Cylinder: radius height pose=
  ssv_core.Dynamics: masses centers inertias armature damping friction effort effort_rate
  ssv_core.Dynamics.with_mass: self body mass center inertia
  ssv_core.Forecast: stamp times centers covariances velocities state_covariances
  ssv_core.Forecast.at: self stamps
  ssv_core.HeldObject: name link shapes touch_links=
  ssv_core.Hulls: vertices counts radii
  ssv_core.Hulls.joined: several
  ssv_core.Hulls.moved: self pose
  ssv_core.Hulls.of_spheres: spheres
  ssv_core.JointConstraint: joint position tolerance_above= tolerance_below=
  ssv_core.JointLimits: lower upper velocity acceleration jerk braking
  ssv_core.JointLimits.velocity_bounds: self states
  ssv_core.KnownObjects: '* objects= held= allowed= link_padding= joint_positions='
  ssv_core.Link: body body_from_link
  ssv_core.Mesh: vertices triangles pose=
  ssv_core.Mimic: leader scale offset
  ssv_core.OrientationConstraint: link orientation tolerances= parameterization= offset=
  ssv_core.Plane: pose=
  ssv_core.PositionConstraint: link regions offset=
  ssv_core.Robot: name base_link tip_link joint_names limits chain links spheres checked_pairs held_joints=
    named_states= folder= dynamics= mimic_joints= root_link= hard_range= continuous_joints= hulls=
    fixtures= side_joints=
  ssv_core.Robot.columns: self names
  ssv_core.Robot.jacobian: self q link=
  ssv_core.Robot.link: self name
  ssv_core.Robot.link_pose: self q link=
  ssv_core.Robot.load: name_or_folder
  ssv_core.Robot.sphere_centers: self states
  ssv_core.Robot.state: self name values
  ssv_core.Robot.with_joint_positions: self positions
  ssv_core.Robot.with_payload: self mass
  ssv_core.Robot.with_prefix: self prefix
  ssv_core.Scene: '* objects= held= allowed= link_padding= joint_positions= centers= radii= covariances=
    ids= groups= forecast='
  ssv_core.Scene.from_moveit_yaml: path * robot=
  ssv_core.Scene.from_spheres: centers radii covariances=
  ssv_core.Scene.predict: self stamp
  ssv_core.Scene.sphere_name: self index
  ssv_core.Scene.with_known: self known
  ssv_core.Scene.with_objects: self
  ssv_core.Scene.with_spheres_of: self sensed
  ssv_core.SceneObject: name shapes
  ssv_core.SideJoint: leader scale prismatic origin axis links
  ssv_core.SideJoint.displacement: self change
  ssv_core.Sphere: radius pose=
  ssv_planner.Command: velocity trajectory mode message horizon remaining _certificate
  ssv_planner.Field: ''
  ssv_planner.Field.linearize: self starts ends pieces bodies tracks
  ssv_planner.Field.query: self q0 q1 points
  ssv_planner.FieldAnswer: mean std normal
  ssv_planner.Knots: times positions velocities accelerations
  ssv_planner.Knots.after: self state
  ssv_planner.Knots.holds: self state
  ssv_planner.Knots.respects: self limits
  ssv_planner.Knots.state: self time
  ssv_planner.Linearization: mean std normal d_start d_end
  ssv_planner.Motion: times controls
  ssv_planner.Motion.at: self times
  ssv_planner.Motion.derivative: self
  ssv_planner.Motion.through: positions times= velocities= accelerations=
  ssv_planner.Mpc: robot field= max_velocity= * max_acceleration= delta= padding= separation= max_deviation=
    deadline= seed=
  ssv_planner.Mpc.can_stay: self now q scene
  ssv_planner.Mpc.forget_goal: self
  ssv_planner.Mpc.step: self now q dq goal scene * ddq= velocity_scaling= path_constraints= keep_to_path=
  ssv_planner.Mpc.waypoints: self goal near=
  ssv_planner.Planner: robot field=
  ssv_planner.Planner.check: self waypoints scene * path_constraints= delta= max_risk= time_limit=
    timed= velocity_scaling= acceleration_scaling= start_time= cancelled=
  ssv_planner.Planner.line: self start poses scene * link= link_from_tool= max_step= path_constraints=
    delta= max_risk= time_limit= timed= velocity_scaling= acceleration_scaling= start_time= cancelled=
    progress=
  ssv_planner.Planner.plan: self start goal scene * path_constraints= delta= max_risk= time_limit=
    seed= timed= velocity_scaling= acceleration_scaling= start_time= cancelled= progress=
  ssv_planner.Planner.refine: self waypoints scene * path_constraints= delta= max_risk= time_limit=
    seed= timed= velocity_scaling= acceleration_scaling= start_time= cancelled= progress=
  ssv_planner.Planner.solve_ik: self goal near scene= * constraints= seed=
  ssv_planner.Result: '* status message waypoints= trajectory= risk= clearance= segment= link= obstacle=
    fraction='
  ssv_planner.State: time q dq ddq
  ssv_planner.Trajectory: times positions velocities accelerations segments efforts=
  ssv_planner.Trajectory.at: self times
  ssv_planner.load_field: robot field= * device=
  ssv_perception.Clusterer: '* robot= workspace= max_spheres= max_radius= voxel_size= min_neighbors=
    hidden_depth= arm_padding= scene_padding= depth_noise= pose_noise='
  ssv_perception.Clusterer.fit: self points * base_from_camera= q= scene=
  ssv_perception.Clusterer.fuse: self scans
  ssv_perception.Clusterer.scan: self points * base_from_camera= q= scene=
  ssv_perception.Detections: '* centers radii covariances view'
  ssv_perception.Detections.join: parts
  ssv_perception.Tracker: '* max_coast= max_hidden= min_view='
  ssv_perception.Tracker.reset: self
  ssv_perception.Tracker.update: self stamp centers radii covariances= * view=
  ssv_perception.View: '* groups centroids areas viewpoints occluders cameras= orientations= ranges='
  ssv_perception.View.checked: self count
  ssv_perception.View.empty: ''
  ssv_perception.decode_cloud: message
  ssv_perception.decode_depth: image info
flags:
  demo: --seed --goals --stay --scenario --move-group --view --record --params --logs
  plan: --robot --field --time-limit --seed --out
  robot import: --out --srdf --base --tip --hold --bulge --link-bulge --acceleration --package-path
    --arg
  train: --field --seed --steps --layers --width --device
  replay: --remap --robot --scene --rate --view --record --params --logs
  doctor: --namespace --duration
  setup: ''
launch arguments: robot_ip start_robot use_fake_hardware load_gripper max_velocity payload cloud_topics
  camera_pose camera_frame camera_parent scene_file namespace robot_namespace move_group urdf_file
  srdf_file arm_prefix params_file controllers_file velocity_topic use_sim_time rviz
graph:  # of the simulated cell, while SSV stands in for move_group
  topics: /ssv/points /ssv/detections /ssv/obstacles /ssv/joint_velocity_command /ssv/mpc_status
    /ssv/scene /ssv/scene_handover /diagnostics /display_planned_path /tf /tf_static /joint_states
    /franka/joint_states /franka_gripper/joint_states /franka_robot_state_broadcaster/robot_state
    /fr3_arm_controller/joint_trajectory /fr3_velocity_controller/commands /sim/truth
    /planning_scene /planning_scene_world /collision_object /attached_collision_object
    /monitored_planning_scene /trajectory_execution_event /robot_description
    /robot_description_semantic
  services: /ssv/check_trajectory /ssv/recover /get_planning_scene /apply_planning_scene
    /clear_octomap /plan_kinematic_path /compute_cartesian_path /compute_fk /compute_ik
    /check_state_validity /query_planner_interface /get_planner_params /set_planner_params
    /controller_manager/list_controllers /controller_manager/switch_controller
    /controller_manager/set_hardware_component_state /fr3_arm_controller/get_parameters
    /sim/start_scenario /sim/faults/camera_silent /sim/faults/camera_frozen /sim/faults/lens_covered
    /sim/faults/driver_silent /sim/faults/joints_shuffled /sim/faults/joints_split
    /sim/faults/joint_seized /sim/faults/user_stop /sim/faults/reflex
  actions: /ssv/move_to /ssv/plan_trajectory /ssv/refine_trajectory /move_action /execute_trajectory
    /action_server/error_recovery
examples:
  01_refine_a_path.py: 8222d4ebd57a2599
  02_plan_to_a_pose.py: c2e09e75a495ed5d
  03_query_the_field.py: d3c4a6d427193324
  04_track_a_point_cloud.py: 346baba7c9052012
  05_refine_client.py: e101f2676427415b
  06_move_to_client.py: ca952aaa637af372
  07_dodge_a_ball.py: d247528a38ea0c24
  08_import_a_robot.py: 37c93ef941346d40
  09_moveit_program.py: bb8747ce984eb5db
  10_carry_a_cup.py: aaf321e0c48fffd2
  11_pick_and_place.py: 1cf244f1a43f9c76
interfaces:
  action/MoveTo.action:
  - [sensor_msgs/JointState joint_goal, geometry_msgs/PoseStamped pose_goal, moveit_msgs/RobotTrajectory
      trajectory, bool hold, float64 time_limit, float64 velocity_scaling, float64 tolerance, 'moveit_msgs/Constraints[]
      goal_constraints', moveit_msgs/Constraints path_constraints, bool keep_to_path, bool keep_speed]
  - [moveit_msgs/MoveItErrorCodes error_code]
  - [float64 distance, bool at_goal, uint8 state, string message, float64 clearance, float64 risk]
  action/PlanTrajectory.action:
  - [sensor_msgs/JointState start, sensor_msgs/JointState joint_goal, geometry_msgs/PoseStamped pose_goal,
    PlanningOptions options, moveit_msgs/RobotState start_state, 'moveit_msgs/Constraints[] goal_constraints',
    moveit_msgs/Constraints path_constraints, string link, bool straight_line, float64 min_fraction]
  - [moveit_msgs/MoveItErrorCodes error_code, moveit_msgs/RobotTrajectory trajectory, float64 risk,
    float64 clearance, bool endpoint_limited, float64 fraction]
  - [string stage, float64 elapsed]
  action/RefineTrajectory.action:
  - [moveit_msgs/RobotTrajectory trajectory, PlanningOptions options]
  - [moveit_msgs/MoveItErrorCodes error_code, moveit_msgs/RobotTrajectory trajectory, float64 risk,
    float64 clearance, bool endpoint_limited]
  - [string stage, float64 elapsed]
  msg/MpcStatus.msg:
  - [uint8 IDLE=0, uint8 MOVING=1, uint8 HOLDING=2, uint8 EVADING=3, uint8 BRAKING=4, std_msgs/Header
      header, builtin_interfaces/Time sensed, uint8 state, string message, float64 clearance, float64
      risk, float64 step_time, trajectory_msgs/JointTrajectory plan]
  msg/ObstacleArray.msg:
  - [std_msgs/Header header, 'uint32[] ids', 'uint32[] groups', 'float64[] centers', 'float64[] radii',
    'float64[] velocities', 'float64[] covariances', 'float64[] prediction_times', 'float32[] predicted_centers',
    'float32[] predicted_covariances', 'float64[] surface_centroids', 'float64[] surface_areas', 'float64[]
      viewpoints', 'float64[] occluders', uint64 scene_revision, 'uint8[] cameras', 'float64[] orientations',
    'uint16[] ranges']
  msg/PlanningOptions.msg:
  - [float64 delta, float64 max_risk, float64 time_limit, float64 velocity_scaling, float64 acceleration_scaling,
    uint32 seed, ObstacleArray obstacles, bool ignore_tracked_obstacles]
  msg/SceneSnapshot.msg:
  - [uint64 revision, 'int64[] heard', int64 last_sent, string scene, string fixtures]
  msg/SimTruth.msg:
  - [std_msgs/Header header, sensor_msgs/JointState arm, 'string[] names', 'float64[] ends', 'float64[]
      radii', float64 clearance, float64 least_clearance, uint32 contacts, string last_contact, uint32
      reflexes, string last_reflex, uint32 refusals, string last_refusal, uint32 strikes]
  srv/CheckTrajectory.srv:
  - [moveit_msgs/RobotTrajectory trajectory, PlanningOptions options]
  - [moveit_msgs/MoveItErrorCodes error_code, float64 risk, float64 clearance, int32 segment, string
      link, string obstacle]
  srv/StartScenario.srv:
  - [uint32 seed, uint32 run, string kind]
  - [bool success, string message, sensor_msgs/JointState start, sensor_msgs/JointState goal, float64
      cue, float64 blind_clearance]
