"""Decide which of a bag's topics feed which of the nodes' inputs. No other topic is played."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ssv_sim.bags.storage import BagError

CLOUD = "sensor_msgs/msg/PointCloud2"
JOINTS = "sensor_msgs/msg/JointState"
_FIXED_INPUTS = {
    "/tf": "tf2_msgs/msg/TFMessage",
    "/tf_static": "tf2_msgs/msg/TFMessage",
    "/planning_scene": "moveit_msgs/msg/PlanningScene",
    "/monitored_planning_scene": "moveit_msgs/msg/PlanningScene",
    "/planning_scene_world": "moveit_msgs/msg/PlanningSceneWorld",
    "/collision_object": "moveit_msgs/msg/CollisionObject",
    "/attached_collision_object": "moveit_msgs/msg/AttachedCollisionObject",
}


class Routes(NamedTuple):
    """`targets` maps a topic of the bag to the input that it is played on."""

    targets: dict[str, str]
    clouds: list[str]  # topics of the bag
    joints: list[str]  # topics of the bag


def route(
    types: Mapping[str, str],
    remappings: Mapping[str, str],
    cloud_topics: Sequence[str],
    joint_states_topic: str,
) -> Routes:
    """Apply the user's remappings, then match by name, then take a topic that has no rival."""
    inputs = {**dict.fromkeys(cloud_topics, CLOUD), joint_states_topic: JOINTS, **_FIXED_INPUTS}
    for source, target in remappings.items():
        if source not in types:
            raise BagError(f"Cannot remap {source}: the bag has {', '.join(sorted(types))}")
        if types[source] == CLOUD and target.startswith("/ssv/points"):
            inputs[target] = CLOUD  # one more camera
        if inputs.get(target) != types[source]:
            fitting = [name for name, kind in inputs.items() if kind == types[source]]
            raise BagError(
                f"Cannot play {source} ({types[source]}) on {target}: "
                + (f"its type goes to {' or '.join(fitting)}" if fitting else "no node takes it in")
            )
    taken = {*remappings, *remappings.values()}
    by_name = [name for name in inputs if types.get(name) == inputs[name] and name not in taken]
    targets = {name: name for name in by_name} | dict(remappings)
    for kind, target in ((CLOUD, cloud_topics[0]), (JOINTS, joint_states_topic)):
        if not any(types[source] == kind for source in targets):
            targets[_only(types, kind, target)] = target
    clouds, joints = ([name for name in targets if types[name] == k] for k in (CLOUD, JOINTS))
    return Routes(targets, clouds, joints)


def _only(types: Mapping[str, str], kind: str, target: str) -> str:
    choices = sorted(name for name in types if types[name] == kind)
    if kind == JOINTS and "/joint_states" in choices:
        return "/joint_states"
    if not choices:
        raise BagError(f"The bag has no {kind}; its topics are {', '.join(sorted(types))}")
    if len(choices) > 1:
        raise BagError(
            f"The bag has {kind} on {' and '.join(choices)}; "
            f"choose with --remap {choices[0]}:={target}"
        )
    return choices[0]
