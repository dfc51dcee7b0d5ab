# What only the simulator knows. For scoring and tests; no planning node may read it.
std_msgs/Header header
sensor_msgs/JointState arm    # Even while the driver is silent

# The obstacles on the stage, as capsules in header.frame_id. A ball has equal ends.
string[] names                # The obstacle that each capsule belongs to
float64[] ends                # m, 6 for each capsule: x, y, z of one end, then of the other
float64[] radii               # m

# The arm against obstacles and fixtures, checked every millisecond.
float64 clearance             # m, least to any obstacle since the last message; infinite if none
float64 least_clearance       # m, the same since start-up
uint32 contacts               # Since start-up; one lasting touch counts once
string last_contact           # Link and object

uint32 reflexes               # Since start-up
string last_reflex            # Franka's name for the error, then joint and value
uint32 refusals               # Commands that a controller refused since start-up
string last_refusal

uint32 strikes                # Those of the contacts in which the arm moved into the thing at over 5 cm/s

# The parts that the hand can carry.
string[] part_names
geometry_msgs/Pose[] part_poses  # Of their centres, in header.frame_id
string carried                   # The part that is in the hand, if any
