"""Faults that a test or an operator switches on and off, under /sim/faults."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields

from rclpy.node import Node
from std_srvs.srv import SetBool, Trigger

from ssv_sim.arm import Arm


@dataclass
class Faults:
    """Each field is a `std_srvs/SetBool` service."""

    camera_silent: bool = False
    camera_frozen: bool = False  # the last cloud is sent again and again, with its old stamp
    lens_covered: bool = False  # the first camera's frames go on, without a single return
    camera_knocked: bool = False  # the first camera is turned by 5 degrees, and TF does not know
    driver_silent: bool = False  # /joint_states and TF go on with old values and new stamps
    joints_shuffled: bool = False  # a new order in each message, with the fingers in between
    joints_split: bool = False  # two publishers, each with some of the joints


def serve_faults(node: Node, arm: Arm) -> Faults:
    """Offer the switches of `Faults`, the stop button, a reflex, and a seized first joint."""
    faults = Faults()

    def switch(name: str, apply: Callable[[bool], None]) -> None:
        def serve(request: SetBool.Request, _: SetBool.Response) -> SetBool.Response:
            apply(request.data)
            message = f"{name} is {'on' if request.data else 'off'}"
            node.get_logger().info(message)
            return SetBool.Response(success=True, message=message)

        node.create_service(SetBool, f"/sim/faults/{name}", serve)

    def reflex(*_: object) -> Trigger.Response:
        arm.trip("cartesian_reflex", "raised on request")
        return Trigger.Response(success=True, message=arm.last_reflex)

    if arm.physics:
        switch("joint_seized", functools.partial(arm.physics.seize, 0))
    for field in fields(faults):
        switch(field.name, functools.partial(setattr, faults, field.name))
    switch("user_stop", arm.set_user_stop)
    node.create_service(Trigger, "/sim/faults/reflex", reflex)
    return faults
