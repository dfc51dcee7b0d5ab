# What the demo picks, as a moveit_msgs/PlanningScene: a block between two boxes. Their faces are 3 cm
# from the outside of the Franka Hand's fully open fingers, when it points down over the block.
name: parts
world:
  collision_objects:
    - id: block
      primitives: [{type: box, dimensions: [0.04, 0.04, 0.04]}]
      primitive_poses: [{position: [0.45, 0.35, 0.02], orientation: [0, 0, 0, 1]}]
    - id: left box
      primitives: [{type: box, dimensions: [0.04, 0.04, 0.04]}]
      primitive_poses: [{position: [0.45, 0.466, 0.02], orientation: [0, 0, 0, 1]}]
    - id: right box
      primitives: [{type: box, dimensions: [0.04, 0.04, 0.04]}]
      primitive_poses: [{position: [0.45, 0.234, 0.02], orientation: [0, 0, 0, 1]}]
