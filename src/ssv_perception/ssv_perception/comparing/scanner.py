"""Compares one camera's cloud with the arm and the known objects, and keeps what is neither."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ssv_core import InvalidArgumentError, Mesh, Scene, SceneObject
from ssv_core.arrays import Array
from ssv_perception.cloud.sampling import Company, Sampling, sample
from ssv_perception.cloud.voxels import Voxels
from ssv_perception.comparing.arm import ArmModel
from ssv_perception.comparing.darkness import Darkness
from ssv_perception.comparing.delay import Moment, likeliest
from ssv_perception.comparing.drawing import draw_spheres
from ssv_perception.comparing.known import Drawn, Solids
from ssv_perception.comparing.layer import Layer, standing_proud
from ssv_perception.comparing.self_filter import BAND, gaps_to, is_arm
from ssv_perception.comparing.witness import Witness, facing_points
from ssv_perception.noise import Noise
from ssv_perception.ranges import SIDE, UNIT, blank, eroded, in_camera, nearer, returns_at

_TOLERANCE = 0.03  # m between a known object and its image, noise aside
_LOOSE = 0.05  # m by which a known object may be larger than the real one
_MIRROR = 0.05  # m by which a mirror image may be off
_REMEMBERED = 32  # poses, among which one that repeats is a fixed camera's


class Scan(NamedTuple):
    """One camera's points, without the arm, the known objects and flying pixels.

    `Clusterer.scan` makes it for `Clusterer.fuse`. Its fields are internal.
    """

    voxels: Voxels
    voxel_size: float
    company: Company
    base_from_camera: Array
    occluders: Array  # (spheres, 4) around the arm and its load, with the padding
    ranges: Array  # the range image
    closed: Array  # the same with the nearest return of the pixels around
    expected: Array  # the image of the arm and the known objects
    shade: Array  # that of the arm with its band
    darkness: Darkness | None  # of a fixed camera
    known: Solids
    q: Array | None  # as given
    lateness: int | None  # which of the moments the cloud shows, if they differ; 0 is the stamp's
    fault: str  # how the camera is wrong
    is_placed: bool  # its pose was given


class Paddings(NamedTuple):
    """How near the arm, and a known object, points are theirs; in metres, noise aside."""

    arm: float
    scene: float


class _FixedCamera(NamedTuple):
    witness: Witness
    darkness: Darkness


class Scanner:
    """Tells its cameras apart by their poses."""

    def __init__(
        self, arm: ArmModel | None, sampling: Sampling, paddings: Paddings, noise: Noise
    ) -> None:
        self._arm, self._sampling, self._paddings, self._noise = arm, sampling, paddings, noise
        self._objects: tuple[SceneObject, ...] = ()
        self._known = Solids(())
        self._moving = Witness(noise, is_fixed=False)
        self._fixed: dict[bytes, _FixedCamera | None] = {}

    def scan(
        self, points: Array, moments: Sequence[Moment], scene: Scene, *, is_placed: bool
    ) -> Scan:
        """Take (n, 3) float32, and the moments that they may show; the first is the stamp's."""
        self._follow(scene)
        lateness, arm, noise = None, np.zeros((0, 4)), self._noise
        if self._arm:
            lateness = likeliest(points, moments, self._arm, self._known)
            arm = self._arm.spheres(moments[lateness or 0][0][None])[0]
        q, pose = moments[lateness or 0]
        voxels, size, company, ranges, distances, areas = sample(points, pose, self._sampling)
        tolerances = _TOLERANCE + 2 * noise.pose + noise.along_ray(UNIT * ranges.ravel())
        drawn, eye = self._known.draw(pose, ranges, tolerances), pose[:3, 3].copy()
        rows = company.of(voxels, np.flatnonzero(self._is_unknown(voxels, distances, drawn)))
        occluders, padding = arm, self._paddings.arm
        if self._arm:
            centroids, slacks = voxels.centroids.take(rows, 0), noise.along_ray(distances[rows])
            gaps = gaps_to(arm, eye, centroids, slacks)
            if scene.held:
                to_load = self._arm.gaps_to_load(q, centroids) - slacks
                np.minimum(gaps.direct, to_load, out=gaps.direct, casting="same_kind")
                occluders = np.vstack([arm, self._arm.load_spheres(q)])
            own = is_arm(centroids, areas[rows], gaps, padding, size)
            rows = rows[~(own | self._is_mirrored(centroids, arm, pose, drawn))]

        local = np.column_stack([in_camera(occluders[:, :3], pose), occluders[:, 3]])
        closed, on_arm = eroded(ranges), facing_points(local[: len(arm)])
        shade, camera = draw_spheres(local + np.array([0, 0, 0, BAND])), self._camera_at(pose)
        fault = (camera.witness if camera else self._moving).check(ranges, pose, on_arm, drawn)
        if camera and not fault and ranges.any():
            camera.darkness.update(closed, shade)
            if camera.darkness.hides(on_arm):
                fault = "has gone dark where the arm is: its lens is probably covered or dirty"
        return Scan(
            voxels=voxels.take(rows),
            voxel_size=size,
            company=company,
            base_from_camera=pose,
            occluders=occluders + np.array([0, 0, 0, padding]),
            ranges=ranges,
            closed=closed,
            expected=nearer(drawn.image.reshape(SIDE, SIDE), draw_spheres(local)),
            shade=shade,
            darkness=camera.darkness if camera else None,
            known=self._known,
            q=moments[0][0] if self._arm else None,
            lateness=lateness,
            fault=fault,
            is_placed=is_placed,
        )

    def warm_up(self) -> None:
        """Compile or load the kernels that only some clouds need."""
        points, ones = np.zeros((9, 3)), np.ones(9)
        standing_proud(Layer(points, ones, ones), ones, 0.0, 0.0, 0.0)
        Solids([Mesh(np.eye(3), np.arange(3)[None])]).draw(np.eye(4), blank(), np.ones(SIDE * SIDE))

    def _follow(self, scene: Scene) -> None:
        objects = scene.objects
        if self._arm:
            self._arm.follow(scene)
            objects += self._arm.robot.fixtures
        elif scene.held:
            raise InvalidArgumentError("To remove the arm or its load, use Clusterer(robot=...)")
        if objects != self._objects:
            self._objects, self._known = objects, Solids(x for y in objects for x in y.shapes)
            for witness in (self._moving, *(x.witness for x in self._fixed.values() if x)):
                witness.forget_objects()

    def _camera_at(self, pose: Array) -> _FixedCamera | None:
        """Return what is known of the fixed camera with this pose, if it has been there before."""
        key, camera = pose.tobytes(), None
        if key in self._fixed:
            camera = self._fixed.pop(key) or _FixedCamera(
                Witness(self._noise, is_fixed=True), Darkness()
            )
        self._fixed[key] = camera
        if len(self._fixed) > _REMEMBERED:
            del self._fixed[next(iter(self._fixed))]
        return camera

    def _is_unknown(self, voxels: Voxels, ranges: Array, drawn: Drawn) -> Array:
        """Tell which voxels are no part of a known object's surface."""
        heights, owners = self._known.heights(voxels.centroids, drawn.real)
        noise, padding = self._noise, self._paddings.scene
        thickness = max(padding, 2 * noise.pose) + noise.along_ray(ranges)
        unknown = (heights > thickness) | (heights < -thickness - _LOOSE)
        near = (heights < 2 * thickness) & (heights >= -thickness - _LOOSE)
        for index in np.flatnonzero(np.bincount(owners + 1, ~unknown)[1:]).tolist():
            rows = np.flatnonzero(near & (owners == index))
            layer = Layer(voxels.centroids.take(rows, 0), voxels.counts[rows], heights[rows])
            unknown[rows[standing_proud(layer, ranges[rows], padding, *noise)]] = True
        return np.asarray(unknown)

    def _is_mirrored(self, points: Array, arm: Array, pose: Array, drawn: Drawn) -> Array:
        """Tell which points are seen through a real object, where it would mirror the arm."""
        mirrored, eye = np.zeros(len(points), bool), pose[:3, 3].copy()
        for shape in np.flatnonzero(drawn.real & (drawn.through > 0)).tolist():
            normal, offset = self._known.face(shape, eye)
            rows = np.flatnonzero(points @ normal < offset)
            rows = rows[returns_at(drawn.image, in_camera(points[rows], pose)) > 0]
            images = points[rows] - 2 * (points[rows] @ normal - offset)[:, None] * normal
            gaps = gaps_to(arm, eye, images, np.zeros(len(rows))).direct
            mirrored[rows] |= gaps < self._paddings.arm + _MIRROR
        return mirrored
