"""The clusterer's public face."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import Box, InvalidArgumentError, Robot, Scene, SceneObject
from ssv_core.arrays import Array, as_array, as_number, as_pose, as_positive
from ssv_perception.cloud import known
from ssv_perception.cloud.cover import Limits, cover
from ssv_perception.cloud.decode import CloudError, check_size
from ssv_perception.cloud.layer import Layer, standing_proud
from ssv_perception.cloud.neighbors import Blocks, have_company, label_clusters, sort_into_blocks
from ssv_perception.cloud.voxels import FARTHEST, Voxels, voxelize
from ssv_perception.detections import Detections, View
from ssv_perception.ranges import range_image

_ANGULAR_NOISE = 0.001  # rad, about half a pixel
_MOST_NOISE = 0.05  # m, the most that depth noise adds to a padding
_SPARSE = 0.1  # if more than this share of the points is lone, the sensor is sparse, not noisy
_SECOND_LOOK = 1e-3  # weight of surface that an earlier camera has seen too


class Scan(NamedTuple):
    """What is left of one camera's points without the arm, known objects and flying pixels."""

    voxels: Voxels
    voxel_size: float
    base_from_camera: Array
    occluders: Array
    ranges: Array


class Clusterer:
    """Covers the points of a depth camera with spheres. Lengths are in metres.

    Args:
        robot: The arm to remove from the points. With it, `fit` needs `q`.
        workspace: Lowest and highest corner, (2, 3), of the box in which points count.
        max_spheres: The budget. Where it is too small, spheres grow; no point is left out.
        max_radius: A patch of surface is cut in two while it needs a sphere larger than this.
            Beyond the robot's reach, spheres may be up to twice as large.
        voxel_size: The finest detail. Clusters part at gaps of three voxels.
        min_neighbors: A point with fewer others within two voxels is a flying pixel.
        hidden_depth: A thing is taken to be as deep as it is wide, up to this depth.
        arm_padding: Points this near the arm or its load are theirs. Depth noise is added.
        scene_padding: Likewise for known objects, but what stands proud on average stays.
        depth_noise: Standard deviation along the ray at 1 m. It grows with the range squared.
        pose_noise: Standard deviation of the camera's calibration, in every direction.
    """

    def __init__(
        self,
        *,
        robot: Robot | None = None,
        workspace: ArrayLike | None = None,
        max_spheres: int = 500,
        max_radius: float = 0.03,
        voxel_size: float = 0.015,
        min_neighbors: int = 4,
        hidden_depth: float = 0.25,
        arm_padding: float = 0.02,
        scene_padding: float = 0.01,
        depth_noise: float = 0.0015,
        pose_noise: float = 0.002,
    ) -> None:
        if not isinstance(robot, Robot | None):
            raise InvalidArgumentError(f"robot must be a Robot or None, not {robot!r}")
        self._arm = known.ArmModel(robot) if robot else None
        self._workspace = _as_workspace(workspace)
        self._limits = Limits(
            int(_within("max_spheres", max_spheres, 1, 10_000)),
            as_positive("max_radius", max_radius),
            _within("hidden_depth", hidden_depth, 0, 2) / 2,
            self._arm.reach() if self._arm else (0.0, 0.0, 0.0, np.inf),
        )
        self._voxel_size = _within("voxel_size", voxel_size, 0.002, 0.2)
        self._min_neighbors = _within("min_neighbors", min_neighbors, 0, 1000)
        self._arm_padding = _within("arm_padding", arm_padding, 0, 0.15)
        self._scene_padding = _within("scene_padding", scene_padding, 0, 0.15)
        self._depth_noise = _within("depth_noise", depth_noise, 0, 0.1)
        self._pose_noise = _within("pose_noise", pose_noise, 0, 0.1)
        self._warm_up(robot)

    def fit(
        self,
        points: ArrayLike,
        *,
        base_from_camera: ArrayLike | None = None,
        q: ArrayLike | None = None,
        scene: Scene | None = None,
    ) -> Detections:
        """Cover `points`: (n, 3) or (rows, columns, 3), in the camera's frame.

        NaN, infinite and all-zero points are skipped. The result is in the base's frame, or
        without `base_from_camera` in the camera's. `q` is the arm's state when the points were
        taken; `scene` holds known objects, and held ones, to remove.
        """
        return self.fuse([self.scan(points, base_from_camera=base_from_camera, q=q, scene=scene)])

    def scan(
        self,
        points: ArrayLike,
        *,
        base_from_camera: ArrayLike | None = None,
        q: ArrayLike | None = None,
        scene: Scene | None = None,
    ) -> Scan:
        """Do the first half of `fit` for one of several cameras. `fuse` does the second."""
        pose = (
            np.eye(4) if base_from_camera is None else as_pose("base_from_camera", base_from_camera)
        )
        if not isinstance(scene, Scene | None):
            raise InvalidArgumentError(f"scene must be a Scene or None, not {scene!r}")
        scene, camera = scene or Scene(), pose[:3, 3].copy()
        if self._arm:
            self._arm.follow(scene.joint_positions)
            if self._arm.robot.fixtures:
                scene = scene.with_objects(*self._arm.robot.fixtures)
        points = _as_points(points)
        voxels, size = voxelize(points, pose, self._workspace, self._voxel_size)
        total = voxels.counts.sum()
        if scene.objects:
            voxels = voxels.take(np.flatnonzero(self._unknown(voxels, scene, camera)))
        gaps, occluders = self._gaps_to_arm(voxels, q, scene, camera)
        blocks = sort_into_blocks(voxels.centroids, 3 * size)
        kept = self._obstacles(voxels, blocks, gaps, total)
        return Scan(voxels.take(np.flatnonzero(kept)), size, pose, occluders, range_image(points))

    def fuse(self, scans: Sequence[Scan]) -> Detections:
        """Cover what several cameras saw, with one set of spheres and within one budget."""
        if not (isinstance(scans, list | tuple) and scans and all(type(x) is Scan for x in scans)):
            raise InvalidArgumentError("scans must be a list of one or more results of scan()")
        voxels = Voxels(*map(np.concatenate, zip(*(x.voxels for x in scans), strict=True)))
        cameras = np.repeat(np.arange(len(scans)), [len(x.voxels.counts) for x in scans])
        poses, size = (
            np.array([x.base_from_camera for x in scans]),
            max(x.voxel_size for x in scans),
        )
        viewpoints, blocks = poses[:, :3, 3].copy(), sort_into_blocks(voxels.centroids, 3 * size)
        for camera in range(1, len(scans)):
            own, earlier = cameras == camera, (cameras < camera).astype(float)
            twice = have_company(blocks, voxels.centroids, own, earlier, size, 1.0)
            voxels.counts[twice] *= _SECOND_LOOK
        spheres = cover(voxels, label_clusters(blocks, voxels), cameras, viewpoints, self._limits)
        view = View(
            groups=spheres.groups,
            centroids=spheres.centroids,
            areas=spheres.areas,
            viewpoints=viewpoints,
            occluders=max((x.occluders for x in scans), key=len),  # all see one arm
            cameras=spheres.cameras,
            orientations=poses[:, :3, :3],
            ranges=np.array([x.ranges for x in scans]),
        )
        covariances = self._covariances(spheres.centroids - viewpoints[spheres.cameras])
        return Detections(
            centers=spheres.centers, radii=spheres.radii, covariances=covariances, view=view
        )

    def _unknown(self, voxels: Voxels, scene: Scene, camera: Array) -> Array:
        """Tell which voxels are no part of a known object."""
        heights, owners = np.full(len(voxels.counts), known.REACH), np.full(len(voxels.counts), -1)
        for index, thing in enumerate(scene.objects):
            distances = known.shape_distances(voxels.centroids, thing.shapes, np.eye(4))
            owners[distances < heights] = index
            np.minimum(heights, distances, out=heights)
        ranges = known.ranges_from(camera, voxels.centroids)
        thickness = max(self._scene_padding, 2 * self._pose_noise) + self._noise(ranges)
        unknown, near = heights > thickness, heights < 2 * thickness
        for index in np.flatnonzero(np.bincount(owners + 1, ~unknown)[1:]).tolist():
            rows = np.flatnonzero(near & (owners == index))
            layer = Layer(voxels.centroids.take(rows, 0), voxels.counts[rows], heights[rows])
            noises = self._depth_noise, self._pose_noise
            unknown[rows[standing_proud(layer, ranges[rows], self._scene_padding, *noises)]] = True
        return np.asarray(unknown)

    def _noise(self, ranges: Array) -> Array:
        """Return three standard deviations of depth."""
        return np.minimum(3 * self._depth_noise * ranges**2, _MOST_NOISE)

    def _gaps_to_arm(
        self, voxels: Voxels, q: ArrayLike | None, scene: Scene, camera: Array
    ) -> tuple[Array, Array]:
        """Return how far beyond noise each voxel is from the arm, and spheres around the arm."""
        if self._arm is None:
            if q is not None or scene.held:
                raise InvalidArgumentError(
                    "To remove the arm or its load, use Clusterer(robot=...)"
                )
            return np.full(len(voxels.counts), known.REACH), np.zeros((0, 4))
        if q is None:
            raise InvalidArgumentError("This clusterer removes the arm, so fit needs its state q")
        state = self._arm.robot.state("q", q)
        spheres = self._arm.spheres(state)
        distances = known.sphere_distances(voxels.centroids, spheres)
        for thing in scene.held:
            pose = self._arm.robot.link_pose(state, thing.link)
            to_load = known.shape_distances(voxels.centroids, thing.shapes, pose)
            distances = np.minimum(distances, to_load)
            spheres = np.vstack([spheres, *(known.bounding_sphere(x, pose) for x in thing.shapes)])
        spheres[:, 3] += self._arm_padding
        return distances - self._noise(known.ranges_from(camera, voxels.centroids)), spheres

    def _obstacles(self, voxels: Voxels, blocks: Blocks, gaps: Array, total: float) -> Array:
        """Tell which voxels are neither the arm nor flying pixels."""
        centroids, counts, clear = voxels.centroids, voxels.counts, gaps > self._arm_padding
        radius, enough = blocks.size * 2 / 3, self._min_neighbors + 1
        kept = have_company(blocks, centroids, clear, counts * clear, radius, enough)
        if counts[clear & ~kept].sum() > _SPARSE * total:
            kept = clear
        # What reaches into the padding from outside is an obstacle there too.
        padded = ~clear & (gaps > 0)
        if padded.any():
            kept = kept | have_company(blocks, centroids, padded, counts * kept, radius, 1.0)
        return np.asarray(kept)

    def _covariances(self, rays: Array) -> Array:
        squared = np.einsum("ni,ni->n", rays, rays)[:, None, None]
        across = (self._pose_noise**2 + _ANGULAR_NOISE**2 * squared) * np.eye(3)
        return np.asarray(
            across + self._depth_noise**2 * squared * rays[:, :, None] * rays[:, None]
        )

    def _warm_up(self, robot: Robot | None) -> None:
        """Compile or load every kernel, and touch the memory that a real cloud needs."""
        points = np.random.default_rng(0).uniform(-1, 1, (20_000, 3))
        scene = Scene(objects=(SceneObject("box", [Box(np.ones(3))]),))
        ones = np.ones(9)
        standing_proud(Layer(points[:9], ones, ones), ones, 0.0, 0.0, 0.0)
        q = np.zeros(len(robot.joint_names)) if robot else None
        self.fuse(2 * [self.scan(points, q=q, scene=scene)])


def _as_points(points: ArrayLike) -> Array:
    try:
        array = np.asarray(points)
    except ValueError as error:
        raise CloudError(f"points must be an array of numbers: {error}") from None
    if array.dtype.kind not in "fiu":
        raise CloudError(f"points must be an array of numbers, not of {array.dtype}")
    if array.shape != (0,) and (array.ndim not in (2, 3) or array.shape[-1] != 3):
        raise CloudError(f"points must have shape (n, 3) or (rows, columns, 3), not {array.shape}")
    check_size(array.size // 3)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.require(array.reshape(-1, 3), np.float32, ("C", "W", "A"))


def _as_workspace(workspace: ArrayLike | None) -> Array:
    if workspace is None:
        return np.array([[-FARTHEST] * 3, [FARTHEST] * 3])
    corners = as_array("workspace", workspace, (2, 3))
    if (corners[0] >= corners[1]).any():
        raise InvalidArgumentError(
            f"The workspace's first corner must be lowest: {corners.tolist()}"
        )
    return corners.clip(-FARTHEST, FARTHEST)


def _within(name: str, value: float, low: float, high: float) -> float:
    number = as_number(name, value)
    if not low <= number <= high:
        raise InvalidArgumentError(f"{name} must be from {low:g} to {high:g}, not {number:g}")
    return number
