"""The clusterer's public face."""

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import Box, InvalidArgumentError, Robot, Scene, SceneObject
from ssv_core.arrays import Array, as_array, as_number, as_pose, as_positive
from ssv_perception.cloud import known
from ssv_perception.cloud.cover import Limits, cover
from ssv_perception.cloud.decode import CloudError, check_size
from ssv_perception.cloud.neighbors import Blocks, have_company, label_clusters, sort_into_blocks
from ssv_perception.cloud.voxels import FARTHEST, Voxels, voxelize
from ssv_perception.detections import Detections, View

_ANGULAR_NOISE = 0.001  # rad, about half a pixel
_MOST_NOISE = 0.05  # m, the most that depth noise adds to a padding
_SPARSE = 0.1  # if more than this share of the points is lone, the sensor is sparse, not noisy


class Clusterer:
    """Covers the points of a depth camera with spheres. Lengths are in metres.

    Args:
        robot: The arm to remove from the points. With it, `fit` needs `q`.
        workspace: Lowest and highest corner, (2, 3), of the box in which points count.
        max_spheres: The budget. Where it is too small, spheres grow; no point is left out.
        max_radius: A patch of surface is cut in two while it needs a sphere larger than this.
        voxel_size: The finest detail. Clusters part at gaps of three voxels.
        min_neighbors: A point with fewer others within two voxels is a flying pixel.
        hidden_depth: A thing is taken to be as deep as it is wide, up to this depth.
        arm_padding: Points this near the arm or its load are theirs. Depth noise is added.
        scene_padding: Likewise for known objects.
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
        pose = (
            np.eye(4) if base_from_camera is None else as_pose("base_from_camera", base_from_camera)
        )
        if not isinstance(scene, Scene | None):
            raise InvalidArgumentError(f"scene must be a Scene or None, not {scene!r}")
        scene, camera = scene or Scene(), pose[:3, 3].copy()
        voxels, size = voxelize(_as_points(points), pose, self._workspace, self._voxel_size)
        total = voxels.counts.sum()
        if scene.objects:
            shapes = [shape for thing in scene.objects for shape in thing.shapes]
            distances = known.shape_distances(voxels.centroids, shapes, np.eye(4))
            padding = self._scene_padding + self._noise(voxels, camera)
            voxels = voxels.take(np.flatnonzero(distances > padding))
        gaps, occluders = self._gaps_to_arm(voxels, q, scene, camera)
        blocks = sort_into_blocks(voxels.centroids, 3 * size)
        kept = self._obstacles(voxels, blocks, gaps, total)
        spheres = cover(voxels, label_clusters(blocks, voxels, kept), camera, self._limits)
        view = View(
            groups=spheres.groups,
            centroids=spheres.centroids,
            areas=spheres.areas,
            viewpoints=camera[None],
            occluders=occluders,
        )
        covariances = self._covariances(spheres.centroids - camera)
        return Detections(
            centers=spheres.centers, radii=spheres.radii, covariances=covariances, view=view
        )

    def _noise(self, voxels: Voxels, camera: Array) -> Array:
        """Return three standard deviations of each voxel's depth."""
        rays = voxels.centroids - camera
        return np.minimum(3 * self._depth_noise * np.einsum("ni,ni->n", rays, rays), _MOST_NOISE)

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
        return distances - self._noise(voxels, camera), spheres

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
        self.fit(points, q=np.zeros(len(robot.joint_names)) if robot else None, scene=scene)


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
