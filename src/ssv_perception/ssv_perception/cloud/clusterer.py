"""The clusterer's public face."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ssv_core import Box, InvalidArgumentError, Robot, Scene, SceneObject, SphereKind
from ssv_core.arrays import Array, as_array, as_number, as_pose, as_positive
from ssv_perception.cameras import UNSEEN
from ssv_perception.cloud.cover import Limits, cover, within_budget
from ssv_perception.cloud.decode import CloudError, check_size
from ssv_perception.cloud.neighbors import have_company, label_clusters, sort_into_blocks
from ssv_perception.cloud.sampling import Sampling
from ssv_perception.cloud.voxels import EVERYWHERE, FARTHEST, Voxels
from ssv_perception.comparing.arm import ArmModel, Reach
from ssv_perception.comparing.delay import Moment, RecentStates
from ssv_perception.comparing.scanner import Paddings, Scan, Scanner
from ssv_perception.detections import Detections, View
from ssv_perception.noise import Noise
from ssv_perception.room.room import Room, RoomSettings

_SECOND_LOOK = 1e-3  # weight of surface that an earlier camera has seen too


class Clusterer:
    """Covers what depth cameras see with spheres. Lengths are in metres.

    It compares each cloud with the arm and the known objects, and removes them. If it is given the
    cameras' poses, it also maps the still room from frame to frame, so give it frames in order.

    Args:
        robot: The arm to remove from the points. With it, `fit` needs `q`.
        workspace: Lowest and highest corner, (2, 3), of the box in which points count.
        max_spheres: The budget for all but the room. Where it is too small, spheres grow.
        max_radius: A patch of surface is cut in two while it needs a sphere larger than this.
            Beyond the robot's reach, spheres may be up to twice as large.
        voxel_size: The finest detail. Clusters part at gaps of three voxels.
        min_neighbors: A point with fewer others within two voxels is a flying pixel.
        hidden_depth: A thing is taken to be as deep as it is wide, up to this depth.
        arm_padding: Points this near the arm or its load are theirs. Depth noise is added.
        scene_padding: Likewise for known objects, but what stands proud on average stays.
        depth_noise: Standard deviation along the ray at 1 m. It grows with the range squared.
        pose_noise: Standard deviation of the camera's calibration, in every direction.
        unseen: What space is that no camera has ever seen: "free"; "slow", which `Scene.unseen`
            tells the MPC; or "blocked", which fills it with spheres.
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
        unseen: str = "slow",
    ) -> None:
        if not isinstance(robot, Robot | None):
            raise InvalidArgumentError(f"robot must be a Robot or None, not {robot!r}")
        if not isinstance(unseen, str) or unseen not in UNSEEN:
            raise InvalidArgumentError(f"unseen must be one of {', '.join(UNSEEN)}, not {unseen!r}")
        self._arm = ArmModel(robot) if robot else None
        reach = Reach.of(robot) if robot else None
        self._sampling = Sampling(
            _as_workspace(workspace),
            _within("voxel_size", voxel_size, 0.002, 0.2),
            _within("min_neighbors", min_neighbors, 0, 1000),
        )
        self._paddings = Paddings(
            _within("arm_padding", arm_padding, 0, 0.15),
            _within("scene_padding", scene_padding, 0, 0.15),
        )
        self._noise = Noise(
            _within("depth_noise", depth_noise, 0, 0.1), _within("pose_noise", pose_noise, 0, 0.1)
        )
        self._limits = Limits(
            int(_within("max_spheres", max_spheres, 1, 10_000)),
            as_positive("max_radius", max_radius),
            _within("hidden_depth", hidden_depth, 0, 2) / 2,
            reach.ball if reach else (0.0, 0.0, 0.0, np.inf),
            np.zeros((0, 4)),
        )
        self._room_settings = RoomSettings(
            workspace=self._sampling.workspace,
            reach=reach,
            voxel_size=self._sampling.voxel_size,
            hidden_depth=float(hidden_depth),
            arm_padding=self._paddings.arm,
            noise=self._noise,
            unseen=unseen,
        )
        self.reset()
        self._warm_up(robot)
        self.reset()

    def reset(self) -> None:
        """Forget the room and what the cameras have seen, as after a lasting change to the cell."""
        self._scanner = Scanner(self._arm, self._sampling, self._paddings, self._noise)
        self._room, self._recent = Room(self._room_settings), RecentStates()

    def fit(
        self,
        points: ArrayLike,
        *,
        base_from_camera: ArrayLike | None = None,
        q: ArrayLike | None = None,
        scene: Scene | None = None,
    ) -> Detections:
        """Cover one camera's cloud with spheres, leaving out the arm and the known objects.

        Args:
            points: (n, 3) or (rows, columns, 3), in metres in the camera's frame. Points that are
                NaN, infinite or all zero are skipped.
            base_from_camera: (4, 4), the camera's pose. Without it the result stays in the camera's
                frame, and the room is not mapped.
            q: (joints,) the arm's state at the cloud's stamp. Give it if, and only if, the
                clusterer has a `robot`. If the cloud shows the arm as it was in one of the last
                five frames, that is removed instead.
            scene: The known and held objects to remove.

        Returns:
            The spheres, in the base's frame, with the `view` that `Tracker.update` needs.

        Raises:
            CloudError: `points` has the wrong shape or type, or is too large.
            InvalidArgumentError: Another argument is wrong, or `q` is missing.
        """
        return self.fuse([self.scan(points, base_from_camera=base_from_camera, q=q, scene=scene)])

    def scan(
        self,
        points: ArrayLike,
        *,
        base_from_camera: ArrayLike | None = None,
        q: ArrayLike | None = None,
        scene: Scene | None = None,
        history: Sequence[tuple[ArrayLike, ArrayLike]] | None = None,
    ) -> Scan:
        """Remove the arm and the known objects from the cloud of one of several cameras.

        This is the first half of `fit`. Give every camera's result to `fuse` for the second.

        Args:
            points: (n, 3) or (rows, columns, 3), in metres in the camera's frame.
            base_from_camera: (4, 4), the camera's pose.
            q: (joints,) the arm's state at the cloud's stamp, if the clusterer has a `robot`.
            scene: The known and held objects to remove.
            history: Pairs of `q` and `base_from_camera` for times before the stamp, which a cloud
                that was stamped late may show. By default they are the states of the last frames.

        Raises:
            CloudError: `points` has the wrong shape or type, or is too large.
            InvalidArgumentError: Another argument is wrong, or `q` is missing.
        """
        is_placed = base_from_camera is not None
        pose = (
            np.eye(4) if base_from_camera is None else as_pose("base_from_camera", base_from_camera)
        )
        if not isinstance(scene, Scene | None):
            raise InvalidArgumentError(f"scene must be a Scene or None, not {scene!r}")
        moments = self._moments(q, pose, history)
        scan = self._scanner.scan(
            _as_points(points), moments, scene or Scene(), is_placed=is_placed
        )
        return self._room.drawn_into(scan) if is_placed and not scan.darkness else scan

    def fuse(self, scans: Sequence[Scan]) -> Detections:
        """Cover what several cameras saw with one set of spheres, within one `max_spheres`.

        Args:
            scans: A result of `scan` for each camera, in the same order in every frame.

        Returns:
            The spheres, in the base's frame. A surface that several cameras saw counts once.
        """
        if not (isinstance(scans, list | tuple) and scans and all(type(x) is Scan for x in scans)):
            raise InvalidArgumentError("scans must be a list of one or more results of scan()")
        if scans[0].q is not None:
            self._recent.add(scans[0].q)
        voxels = Voxels(*map(np.concatenate, zip(*(x.voxels for x in scans), strict=True)))
        cameras = np.repeat(np.arange(len(scans)), [len(x.voxels.counts) for x in scans])
        poses, size = (
            np.array([x.base_from_camera for x in scans]),
            max(x.voxel_size for x in scans),
        )
        eyes, arm = poses[:, :3, 3].copy(), max((x.occluders for x in scans), key=len)
        room = self._room if all(x.is_placed and not x.fault for x in scans) else None
        if room:
            frame = room.compare(voxels.centroids, voxels.centroids - eyes[cameras])
            news = (np.flatnonzero(~frame.covered & (cameras == i)) for i in range(len(scans)))
            rows = np.concatenate(
                [x.company.of(voxels, y) for x, y in zip(scans, news, strict=True)]
            )
            voxels, cameras = voxels.take(rows), cameras[rows]
        blocks = sort_into_blocks(voxels.centroids, 3 * size)
        for camera in range(1, len(scans)):
            own, earlier = cameras == camera, (cameras < camera).astype(float)
            twice = have_company(blocks, voxels.centroids, own, earlier, size, 1.0)
            voxels.counts[twice] *= _SECOND_LOOK
        clusters = label_clusters(blocks, voxels)
        labels = within_budget(clusters, self._limits.max_spheres)
        spheres = cover(voxels, labels, cameras, eyes, self._limits._replace(arm=arm))
        view = View(
            groups=spheres.groups,
            centroids=spheres.centroids,
            areas=spheres.areas,
            viewpoints=eyes,
            occluders=arm,  # all see one arm
            cameras=spheres.cameras,
            orientations=poses[:, :3, :3],
            ranges=np.array([x.ranges for x in scans]),
            expected=np.array([x.expected for x in scans]),
            faults=tuple(x.fault for x in scans),
        )
        covariances = self._noise.covariances(spheres.centroids - eyes[spheres.cameras])
        seen = Detections(
            centers=spheres.centers, radii=spheres.radii, covariances=covariances, view=view
        )
        if not room:
            return seen
        movable = np.bincount(labels, room.learn(frame, rows, clusters, scans))[spheres.groups] > 0
        return room.added_to(seen, np.where(movable, SphereKind.MOVABLE, SphereKind.UNKNOWN))

    def _moments(
        self,
        q: ArrayLike | None,
        pose: Array,
        history: Sequence[tuple[ArrayLike, ArrayLike]] | None,
    ) -> list[Moment]:
        if self._arm is None:
            if q is not None:
                raise InvalidArgumentError(
                    "To remove the arm or its load, use Clusterer(robot=...)"
                )
            return [(np.zeros(0), pose)]
        if q is None:
            raise InvalidArgumentError("This clusterer removes the arm, so fit needs its state q")
        robot = self._arm.robot
        state = robot.state("q", q)
        if history is None:
            return [(state, pose), *self._recent.before(state, pose)]
        earlier = [
            (robot.state("history", x), pose if np.array_equal(y, pose) else as_pose("history", y))
            for x, y in history
        ]
        return [(state, pose), *earlier]

    def _warm_up(self, robot: Robot | None) -> None:
        """Compile or load every kernel, on a room that settles."""
        points = np.random.default_rng(0).uniform((0.3, 0, 1), (0.5, 0.2, 1.01), (2000, 3))
        scene = Scene(objects=(SceneObject("box", [Box(np.ones(3))]),))
        q = np.zeros(len(robot.joint_names)) if robot else None
        self._scanner.warm_up()
        scan = self.scan(points, base_from_camera=np.eye(4), q=q, scene=scene)
        self._room.warm_up(scan)
        self.fuse([scan, scan])
        if q is not None:  # an arm that has moved
            self.scan(points, base_from_camera=np.eye(4), q=q + 0.1, scene=scene)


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
        return EVERYWHERE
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
