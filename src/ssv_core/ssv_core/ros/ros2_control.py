"""The names under which the drivers run ros2_control."""

import posixpath

BROADCASTERS = ("joint_state_broadcaster", "franka_robot_state_broadcaster")
HARDWARE = "FrankaHardwareInterface"  # after the arm's prefix
# A trajectory controller scales its time if one is set: UR's has the first, the stock one the last.
SCALING_PARAMETERS = ("speed_scaling_interface_name", "speed_scaling.state_interface")


def controller_of(topic: str) -> str:
    """Return the name of the controller whose input is `topic`."""
    return posixpath.basename(posixpath.dirname(topic))


def manager_beside(recovery_action: str) -> str:
    """Return the controller manager in the namespace of the driver's `action_server`."""
    namespace = posixpath.dirname(posixpath.dirname(recovery_action))
    return posixpath.join(namespace, "controller_manager")
