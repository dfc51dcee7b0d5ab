# What the MPC did in one step.

uint8 IDLE=0     # no goal; nothing goes to the controller
uint8 MOVING=1   # on a certified command
uint8 HOLDING=2  # the same, at a goal that it holds
uint8 EVADING=3  # no command kept the chance margin; this one has the most room
uint8 BRAKING=4  # coming to rest

# What keeps the arm from going straight on at full speed.
uint8 LIMIT_NONE=0
uint8 LIMIT_OBSTACLE=1      # it waits, gives way or evades, to keep clear of something
uint8 LIMIT_SEPARATION=2    # it is slow towards something that may move
uint8 LIMIT_UNSEEN_SPACE=3  # it is slow where no camera has seen
uint8 LIMIT_TOOL_SPEED=4
uint8 LIMIT_OVERRIDE=5      # the operator has slowed it
uint8 LIMIT_PAUSE=6
uint8 LIMIT_FAULT=7         # data are missing, or the goal cannot be followed
uint8 LIMIT_PADDING=8       # it is slow within its padding of something still

std_msgs/Header header          # when the command was sent
builtin_interfaces/Time sensed  # the stamp of the cloud behind it
uint8 state
string message                  # why it is slow, waits, evades, brakes or cannot take a goal
float64 clearance               # m over the command and its braking tail; above 0: certified
float64 risk                    # an upper bound on the chance that they collide
float64 step_time               # s of computing
trajectory_msgs/JointTrajectory plan  # the whole horizon, for display

uint8 limit              # one of the constants above
string obstacle          # the one behind that limit, by its name in `message`
float64 speed_reduction  # % that the speed override takes off; 100 in a pause

float64[] goal  # the state for which the arm is bound, in the order of its joints; empty: none
