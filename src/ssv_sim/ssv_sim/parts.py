"""Boxes that stand on the fixtures, and that the hand can carry."""

import numpy as np

from ssv_core import Scene, SceneError
from ssv_core.arrays import Array
from ssv_sim.contacts import Boxes, boxes_of
from ssv_sim.hulls import CORNERS


class Parts:
    """A part that is let go falls straight down, and does not topple.

    Attributes:
        boxes: Where they are now.
        mass: Of each, in kg.
    """

    def __init__(self, scene: Scene, mass: float, fixtures: Boxes) -> None:
        self.names, self.boxes = boxes_of(scene)
        if twice := [name for name in self.names if self.names.count(name) > 1]:
            raise SceneError(f"'{twice[0]}' has several shapes; a simulated part is one box")
        self.mass, self._fixtures = mass, fixtures

    def corners(self, part: int) -> Array:
        """Return (8, 3) in the base's frame."""
        pose = self.boxes.poses[part]
        return np.asarray(CORNERS * self.boxes.half_sizes[part] @ pose[:3, :3].T + pose[:3, 3])

    def support(self, part: int) -> tuple[int, float]:
        """Return the box under a part, counting fixtures first, and the part's height over it.

        With nothing under it, these are -1 and infinity.
        """
        poses, halves = (np.concatenate(x) for x in zip(self._fixtures, self.boxes, strict=True))
        reaches = (np.abs(poses[:, :3, :3]) @ halves[..., None])[..., 0]
        offsets = self.boxes.poses[part, :3, 3] - poses[:, :3, 3]
        over_top = offsets[:, 2] - reaches[:, 2]
        is_under = (np.abs(offsets) <= reaches)[:, :2].all(axis=1) & (over_top > 0)
        if not is_under.any():
            return -1, np.inf
        box = int(np.where(is_under, over_top, np.inf).argmin())
        return box, float(over_top[box] - reaches[len(self._fixtures.poses) + part, 2])

    def drop(self, part: int) -> None:
        """Put a part on what is under it, if anything is."""
        box, height = self.support(part)
        if box >= 0:
            self.boxes.poses[part, 2, 3] -= height
