# n spheres with Gaussian centres, in metres and seconds.
# The arrays are flat and row-major, so that Python handles hundreds of spheres at camera rate:
# numpy.reshape(centers, (n, 3)). Only centers and radii are required; others may be empty.

uint8 UNKNOWN=0  # not watched for long enough to tell
uint8 MOVABLE=1  # it has moved, however still it keeps now
uint8 STILL=2    # the room
uint8 UNSEEN=3   # no thing, but space that must not be entered, since no camera sees it

std_msgs/Header header  # the arm's base frame, and when the camera saw the spheres

uint32[] ids            # (n) stays the same for as long as a sphere is tracked
uint32[] groups         # (n) equal for the spheres that cover one thing
float64[] centers       # (n, 3)
float64[] radii         # (n)
float64[] velocities    # (n, 3); moving spheres need predictions
float64[] covariances   # (n, 6, 6) of centre and velocity, or (n, 3, 3) of the centre alone

# Predictions are linear between these times, and still after the last.
float64[] prediction_times       # (k) after header.stamp, rising
float32[] predicted_centers      # (k, n, 3)
float32[] predicted_covariances  # (k, n, 3, 3)

# How the cameras saw the spheres. On detections only, with groups: it lets the tracker tell
# motion from refitted spheres and from passing shadows.
float64[] surface_centroids  # (n, 3) of the points in each sphere
float64[] surface_areas      # (n) in any one unit; 0 for a sphere that fills an unseen side
float64[] viewpoints         # (cameras, 3)
float64[] occluders          # (m, 4) centre and radius of what was filtered out: the arm

# The SceneSnapshot.revision whose objects were cut out of the clouds, or 0 without a scene node.
uint64 scene_revision

# Which space each camera saw to be empty. Without it, a missing thing ends after a while.
uint8[] cameras         # (n) which of the viewpoints saw each sphere; empty means the first
float64[] orientations  # (cameras, 3, 3) from each camera's axes to the base's
uint16[] ranges         # (cameras, 160, 160) nearest return in mm, or 0; see docs/perception.md

uint8[] kinds  # (n) what each sphere covers: one of the constants above

# Where no camera has ever seen, and the arm is to be slow: cubes along the frame's axes. All outside
# the grid is unseen too. Without a grid, nothing is.
float64[] unseen_origin   # (3) the lowest corner of the first cube
float64 unseen_cell_size
uint32[] unseen_shape     # (3) cubes along x, y and z
uint8[] unseen_cells      # a bit for each cube, 1 if unseen, as numpy.packbits packs them

# On detections only.
uint16[] expected      # like ranges, for the arm, the known objects and the room
float64[] added_boxes  # (m, 15) three rows of base_from_box, then half its lengths: known objects
                       # that have just been added, and inside which nothing is remembered
