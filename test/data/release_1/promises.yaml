# What release 855a273 made public. In `calls`, = marks an argument with a default.
members:
  ssv_core: Box Cylinder HeldObject InvalidArgumentError Mesh Plane Robot RobotError Scene SceneError
    SceneObject Sphere SsvError
  ssv_core.Box: pose size
  ssv_core.Cylinder: height pose radius
  ssv_core.HeldObject: link name shapes touch_links
  ssv_core.Mesh: pose triangles vertices
  ssv_core.Plane: pose
  ssv_core.Robot: base_link chain checked_pairs columns folder geometry_hash held_joints jacobian
    joint_names limits link link_names link_pose links load name named_states sphere_centers spheres
    state tip_link with_prefix
  ssv_core.Scene: allowed centers covariances forecast from_moveit_yaml from_spheres groups held ids
    link_padding objects predict radii sphere_name with_objects with_spheres_of
  ssv_core.SceneObject: name shapes
  ssv_core.Sphere: pose radius
  ssv_planner: Command Mode Mpc Planner Result Status Trajectory load_field
  ssv_planner.Command: certified clearance horizon message mode remaining risk trajectory velocity
  ssv_planner.Mode: BRAKING EVADING MOVING
  ssv_planner.Mpc: forget_goal step waypoints
  ssv_planner.Planner: check plan refine
  ssv_planner.Result: clearance link message obstacle ok risk segment status trajectory waypoints
  ssv_planner.Status: CANCELLED COLLISION ENDPOINT_LIMITED GOAL_IN_COLLISION NO_IK_SOLUTION NO_PATH
    OUT_OF_LIMITS RISK_TOO_HIGH START_IN_COLLISION SUCCESS TIMED_OUT TOO_CLOSE
  ssv_planner.Trajectory: accelerations at duration motion positions segments times velocities
  ssv_perception: CloudError Clusterer Detections Tracker View decode_cloud
  ssv_perception.Clusterer: fit
  ssv_perception.Detections: centers covariances join radii view
  ssv_perception.Tracker: reset update
  ssv_perception.View: areas centroids checked empty groups occluders viewpoints
  ssv_sim: TABLE_FILE
calls:
  ssv_core.Box: size * pose=
  ssv_core.Cylinder: radius height * pose=
  ssv_core.HeldObject: name link shapes touch_links=
  ssv_core.Mesh: vertices triangles * pose=
  ssv_core.Plane: '* pose='
  ssv_core.Robot.columns: self names
  ssv_core.Robot.jacobian: self q link=
  ssv_core.Robot.link: self name
  ssv_core.Robot.link_pose: self q link=
  ssv_core.Robot.load: name_or_folder
  ssv_core.Robot.sphere_centers: self states
  ssv_core.Robot.state: self name values
  ssv_core.Robot.with_prefix: self prefix
  ssv_core.Robot: name base_link tip_link joint_names limits chain links spheres checked_pairs held_joints=
    named_states= folder=
  ssv_core.Scene.from_moveit_yaml: path * robot=
  ssv_core.Scene.from_spheres: centers radii covariances=
  ssv_core.Scene.predict: self stamp
  ssv_core.Scene.sphere_name: self index
  ssv_core.Scene.with_objects: self
  ssv_core.Scene.with_spheres_of: self sensed
  ssv_core.Scene: '* centers= radii= covariances= ids= groups= forecast= objects= held= allowed= link_padding='
  ssv_core.SceneObject: name shapes
  ssv_core.Sphere: radius * pose=
  ssv_planner.Mpc.forget_goal: self
  ssv_planner.Mpc.step: self now q dq goal scene * ddq= velocity_scaling=
  ssv_planner.Mpc.waypoints: self goal
  ssv_planner.Mpc: robot field= max_velocity= * max_acceleration= delta= padding= deadline= seed=
  ssv_planner.Planner.check: self waypoints scene * delta= max_risk= time_limit= timed= velocity_scaling=
    acceleration_scaling= start_time= cancelled=
  ssv_planner.Planner.plan: self start goal scene * delta= max_risk= time_limit= seed= timed= velocity_scaling=
    acceleration_scaling= start_time= cancelled= progress=
  ssv_planner.Planner.refine: self waypoints scene * delta= max_risk= time_limit= seed= timed= velocity_scaling=
    acceleration_scaling= start_time= cancelled= progress=
  ssv_planner.Planner: robot field=
  ssv_planner.Result: '* status message waypoints= trajectory= risk= clearance= segment= link= obstacle='
  ssv_planner.Trajectory.at: self times
  ssv_planner.Trajectory: times positions velocities accelerations segments
  ssv_planner.load_field: robot field= * device=
  ssv_perception.Clusterer.fit: self points * base_from_camera= q= scene=
  ssv_perception.Clusterer: '* robot= workspace= max_spheres= max_radius= voxel_size= min_neighbors=
    hidden_depth= arm_padding= scene_padding= depth_noise= pose_noise='
  ssv_perception.Detections.join: parts
  ssv_perception.Detections: '* centers radii covariances view'
  ssv_perception.Tracker.reset: self
  ssv_perception.Tracker.update: self stamp centers radii covariances= * view=
  ssv_perception.Tracker: '* max_coast= max_hidden='
  ssv_perception.View.checked: self count
  ssv_perception.View.empty: ''
  ssv_perception.View: '* groups centroids areas viewpoints occluders'
  ssv_perception.decode_cloud: message
flags:
  demo: --seed --goals --stay --scenario --view --record --params --logs
  plan: --robot --field --time-limit --seed --out
  robot import: --out --srdf --base --tip --hold --bulge --link-bulge --acceleration --package-path
    --arg
  train: --field --seed --steps --layers --width --device
  replay: --remap --robot --scene --rate --view --record --params --logs
  doctor: --namespace --duration
  setup: ''
launch arguments: robot_ip start_robot use_fake_hardware load_gripper max_velocity cloud_topics camera_pose
  camera_frame camera_parent scene_file namespace robot_namespace arm_prefix params_file controllers_file
  velocity_topic use_sim_time rviz
examples:
  01_refine_a_path.py: 8222d4ebd57a2599
  02_plan_to_a_pose.py: c2e09e75a495ed5d
  03_query_the_field.py: d3c4a6d427193324
  04_track_a_point_cloud.py: 346baba7c9052012
  05_refine_client.py: e101f2676427415b
  06_move_to_client.py: ca952aaa637af372
  07_dodge_a_ball.py: d247528a38ea0c24
  08_import_a_robot.py: 37c93ef941346d40
interfaces:
  action/MoveTo.action:
  - [sensor_msgs/JointState joint_goal, geometry_msgs/PoseStamped pose_goal, moveit_msgs/RobotTrajectory
      trajectory, bool hold, float64 time_limit, float64 velocity_scaling, float64 tolerance]
  - [moveit_msgs/MoveItErrorCodes error_code]
  - [float64 distance, bool at_goal, uint8 state, string message, float64 clearance, float64 risk]
  action/PlanTrajectory.action:
  - [sensor_msgs/JointState start, sensor_msgs/JointState joint_goal, geometry_msgs/PoseStamped pose_goal,
    PlanningOptions options]
  - [moveit_msgs/MoveItErrorCodes error_code, moveit_msgs/RobotTrajectory trajectory, float64 risk,
    float64 clearance, bool endpoint_limited]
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
      viewpoints', 'float64[] occluders']
  msg/PlanningOptions.msg:
  - [float64 delta, float64 max_risk, float64 time_limit, float64 velocity_scaling, float64 acceleration_scaling,
    uint32 seed, ObstacleArray obstacles, bool ignore_tracked_obstacles]
  msg/SimTruth.msg:
  - [std_msgs/Header header, sensor_msgs/JointState arm, 'string[] names', 'float64[] ends', 'float64[]
      radii', float64 clearance, float64 least_clearance, uint32 contacts, string last_contact, uint32
      reflexes, string last_reflex, uint32 refusals, string last_refusal]
  srv/CheckTrajectory.srv:
  - [moveit_msgs/RobotTrajectory trajectory, PlanningOptions options]
  - [moveit_msgs/MoveItErrorCodes error_code, float64 risk, float64 clearance, int32 segment, string
      link, string obstacle]
  srv/StartScenario.srv:
  - [uint32 seed, uint32 run, string kind]
  - [bool success, string message, sensor_msgs/JointState start, sensor_msgs/JointState goal, float64
      cue, float64 blind_clearance]
