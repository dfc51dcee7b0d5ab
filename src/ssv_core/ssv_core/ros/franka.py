"""Franka's messages, which are installed only beside Franka's driver."""

import importlib
from typing import Any

from ssv_core.ros.parameters import ParameterError


def franka_type(name: str) -> Any:
    """Return a type such as "msg/FrankaRobotState", for a node that was told to use it."""
    kind, _, name = name.partition("/")
    try:
        return getattr(importlib.import_module(f"franka_msgs.{kind}"), name)
    except ImportError:
        raise ParameterError(
            "Parameter 'robot_state_topic' is for Franka's driver, and franka_msgs is not "
            "installed: source that driver's workspace, or for another arm choose its driver's "
            "profile, which sets the parameter to none"
        ) from None
