"""Decide which of a bag's topics feed which of the nodes' inputs. No other topic is played."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ssv_perception.cameras import COMPRESSED, info_topic_of, is_rectified
from ssv_sim.bags.storage import BagError

CLOUD = "sensor_msgs/msg/PointCloud2"
DEPTH = "sensor_msgs/msg/Image"
COMPRESSED_DEPTH = "sensor_msgs/msg/CompressedImage"
INFO = "sensor_msgs/msg/CameraInfo"
JOINTS = "sensor_msgs/msg/JointState"
SNAPSHOT = "ssv_msgs/msg/SceneSnapshot"
EVENT = "ssv_msgs/msg/Event"
STATUS = "ssv_msgs/msg/MpcStatus"
PARAMETERS = "ssv.yaml"  # in an incident's bag: the robot and the topics that it is of
SCENE = "/ssv/scene"
_DEPTH_INPUT = "/ssv/depth/image"
_MORE_CAMERAS = {CLOUD: "/ssv/points", DEPTH: "/ssv/depth"}  # how their inputs' names begin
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
    clouds: list[str]  # topics of the bag, as are the rest
    depths: list[str]
    joints: list[str]  # none, if the bag has only cameras

    @property
    def cameras(self) -> list[str]:
        """The topics of clouds and of depth images."""
        return self.clouds + self.depths


def route(
    types: Mapping[str, str],
    remappings: Mapping[str, str],
    cloud_topics: Sequence[str],
    joint_states_topic: str,
    depth_topics: Sequence[str] = (),
) -> Routes:
    """Apply the user's remappings, then match by name, then take a topic that has no rival.

    `types` should leave out images that hold no depth.
    """
    compressed = {name for name in types if types[name] == COMPRESSED_DEPTH}
    types = {**types, **dict.fromkeys(compressed, DEPTH)}
    cloud_topics, depth_topics = cloud_topics or ["/ssv/points"], depth_topics or [_DEPTH_INPUT]
    inputs = dict.fromkeys(cloud_topics, CLOUD) | dict.fromkeys(depth_topics, DEPTH)
    inputs |= {joint_states_topic: JOINTS, **_FIXED_INPUTS}
    for source, target in remappings.items():
        if source not in types:
            raise BagError(f"Cannot remap {source}: the bag has {', '.join(sorted(types))}")
        if types[source] in _MORE_CAMERAS and target.startswith(_MORE_CAMERAS[types[source]]):
            inputs[target] = types[source]
        if types[source] == INFO and target == info_topic_of(target):
            inputs[target] = INFO
        if inputs.get(target) != types[source]:
            fitting = [name for name, kind in inputs.items() if kind == types[source]]
            raise BagError(
                f"Cannot play {source} ({types[source]}) on {target}: "
                + (f"its type goes to {' or '.join(fitting)}" if fitting else "no node takes it in")
            )
    taken = {*remappings, *remappings.values()}
    by_name = [name for name in inputs if types.get(name) == inputs[name] and name not in taken]
    targets = {name: name for name in by_name} | dict(remappings)
    scenes = [name for name in types if types[name] == SNAPSHOT and name.endswith("/scene")]
    if len(scenes) == 1:  # It has all that MoveIt's messages say, and what came before them.
        targets = {k: x for k, x in targets.items() if not types[k].startswith("moveit_msgs/")}
        targets[scenes[0]] = SCENE

    def played(kind: str) -> list[str]:
        return [source for source in targets if types[source] == kind]

    if not played(CLOUD) and not played(DEPTH):
        has_depth_only = DEPTH in types.values() and CLOUD not in types.values()
        kind, target = (DEPTH, depth_topics[0]) if has_depth_only else (CLOUD, cloud_topics[0])
        targets[_only(types, kind, target)] = target
    if not played(JOINTS) and JOINTS in types.values():
        targets[_only(types, JOINTS, joint_states_topic)] = joint_states_topic
    for image in played(DEPTH):
        targets[image] = _depth_input(image, targets[image], image in compressed)
        if (target := info_topic_of(targets[image])) not in targets.values():
            beside = info_topic_of(image)
            targets[beside if types.get(beside) == INFO else _only(types, INFO, target)] = target
    return Routes(targets, played(CLOUD), played(DEPTH), played(JOINTS))


def _depth_input(source: str, target: str, is_compressed: bool) -> str:
    """Keep in an input's name what the nodes read from it: rectification and compression."""
    target = target.removesuffix(COMPRESSED)
    if is_rectified(target) is None:
        target += {True: "_rect", False: "_raw", None: ""}[is_rectified(source)]
    return target + COMPRESSED if is_compressed else target


def _only(types: Mapping[str, str], kind: str, target: str) -> str:
    choices = sorted(name for name in types if types[name] == kind)
    copies = {name + COMPRESSED for name in choices}
    choices = [name for name in choices if name not in copies]
    if kind == JOINTS and "/joint_states" in choices:
        return "/joint_states"
    if not choices:
        wanted = f"{kind} and no depth image" if kind == CLOUD else kind
        raise BagError(f"The bag has no {wanted}; its topics are {', '.join(sorted(types))}")
    if len(choices) > 1:
        raise BagError(
            f"The bag has {kind} on {' and '.join(choices)}; "
            f"choose with --remap {choices[0]}:={target}"
        )
    return choices[0]
