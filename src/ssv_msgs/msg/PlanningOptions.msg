# Every field works at its zero default.

# The chance that a sensed sphere is off towards a link by more than the margin kept from it.
float64 delta                 # in (0, 0.5]; 0: the node's
float64 max_risk              # refuse a result whose risk is above this; 0: no limit
float64 time_limit            # s; 0: the node's
float64 velocity_scaling      # share of the joints' limits, in (0, 1]; 0: the node's
float64 acceleration_scaling  # the same for acceleration
uint32 seed

# These replace the tracked obstacles if there are any, or if ignore_tracked_obstacles is set.
# MoveIt's scene always counts.
ObstacleArray obstacles
bool ignore_tracked_obstacles
