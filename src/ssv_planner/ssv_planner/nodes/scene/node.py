"""The scene node: owns the planning scene, so that a late or restarted node misses none of it."""

from ssv_core.ros.node import SsvNode, load_robot, run_node
from ssv_core.ros.scene import SceneOwner
from ssv_planner.nodes.scene.parameters import SceneParameters


class SceneNode(SsvNode[SceneParameters]):
    """Follows MoveIt, and publishes the scene latched, with a revision."""

    def __init__(self) -> None:
        super().__init__("scene", SceneParameters)
        self._owner = SceneOwner(self, load_robot(self.settings))


def main() -> None:
    """Run the node."""
    run_node(SceneNode)
