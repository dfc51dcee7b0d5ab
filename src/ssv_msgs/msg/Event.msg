# Something that happened to the arm, told once, when it is over.

std_msgs/Header header  # when it began, and the arm's base frame
float64 duration        # s
string kind             # goal, wait, evasion, slowdown, stop, fault or start; more may come
string cause            # one word; docs/shift.md lists them
string message          # the same in a sentence
float64 lost            # s of the duration that this cause took from the work

# Where the arm came nearest to a tracked thing meanwhile.
string obstacle               # empty if nothing was tracked; the rest is then 0
string link
float64 distance              # m
geometry_msgs/Point position  # of that part of the thing
