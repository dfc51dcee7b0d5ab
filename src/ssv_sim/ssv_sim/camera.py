"""A depth camera: a pinhole with a z-buffer, and the faults of a real sensor."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ssv_core import InvalidArgumentError, Robot
from ssv_core.arrays import Array, as_array
from ssv_core.jit import kernel, leaf
from ssv_core.kinematics import Vector, to_body, vector
from ssv_sim.contacts import Boxes, Capsules

_EDGE = 0.05  # m between neighbouring pixels that makes a depth edge
_PATCH = 16  # pixels of an outline that share one veil
_WRIST = 0.06  # m by which a camera on the hand is beside its tip, and behind it
_FATTEST, _LONGEST = 0.06, 0.3  # m by which a veil may stand beside its edge, and trail behind it


class Sensor(NamedTuple):
    """Optics and noise. The defaults are those of a structured-light camera, binned by two."""

    width: int = 320
    height: int = 240
    field_of_view: float = 1.4  # rad, from left to right
    noise: float = 0.0015  # 1/m: depth z has the standard deviation noise * z^2
    dropouts: float = 0.01  # the share of pixels without a return
    flying_pixels: float = 0.15  # the share of edge pixels that land between the two surfaces
    min_depth: float = 0.2
    max_depth: float = 4.0
    veils: float = 0.0  # the share of outlines that stereo matching fattens, or trails backwards

    @property
    def focal_length(self) -> float:
        """In pixels. The optical axis meets the middle of the image."""
        return self.width / 2 / math.tan(self.field_of_view / 2)


def look_at(position: ArrayLike, target: ArrayLike) -> Array:
    """Return `base_from_camera` of an upright optical frame: z forward, x right, y down."""
    eye = as_array("The camera's position", position, (3,))
    forward = as_array("The camera's target", target, (3,)) - eye
    if not forward.any():
        raise InvalidArgumentError(f"The camera's position and its target are both {eye.tolist()}")
    right = np.cross(forward, (0, 0, 1)) if forward[:2].any() else np.array([0.0, 1.0, 0.0])
    axes = np.column_stack([right, np.cross(forward, right), forward])
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = axes / np.linalg.norm(axes, axis=0), eye
    return pose


def on_wrist(robot: Robot) -> Array:
    """Return `tip_from_camera` of one on the side of the hand, which looks past the fingers."""
    body, body_from_tip = robot.link(robot.tip_link)
    pointing = body_from_tip[:3, :3].T @ robot.chain.axes[body - 1]
    hand = robot.spheres.centers[robot.spheres.bodies == body].mean(axis=0)
    pointing *= np.copysign(1.0, (body_from_tip[:3, 3] - hand) @ robot.chain.axes[body - 1])
    eye = _WRIST * (np.eye(3)[np.abs(pointing).round(3).argmin()] - pointing)
    return look_at(eye, eye + pointing.round(9))


def miscalibrated(base_from_camera: Array, shift: float, angle: float, seed: int) -> Array:
    """Return the pose that a calibration finds: `shift` m and `angle` rad off, in any direction."""
    directions = np.random.default_rng([seed, 3]).normal(size=(2, 3))
    along, about = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    error = np.eye(4)
    error[:3, :3], error[:3, 3] = Rotation.from_rotvec(angle * about).as_matrix(), shift * along
    return np.asarray(base_from_camera @ error)


class DepthCamera:
    """A camera that sees `fixtures`, and whatever `capture` is given."""

    def __init__(
        self, base_from_camera: Array, fixtures: Boxes, sensor: Sensor, *, seed: int = 0
    ) -> None:
        self.sensor, self._fixtures = sensor, fixtures
        self._focal = sensor.focal_length
        self._random = np.random.default_rng(seed)
        self.place(base_from_camera)

    def place(self, base_from_camera: Array) -> None:
        """Move the camera."""
        self.base_from_camera = base_from_camera
        self._background = np.full((self.sensor.height, self.sensor.width), np.inf)
        self._draw(self._fixtures, self._background)

    def capture(self, capsules: Capsules, boxes: Boxes | None = None) -> Array:
        """Return (height, width, 4) float32: x, y, z in the optical frame or NaN, and padding."""
        depth = self._background.copy()
        _draw_capsules(self.base_from_camera, self._focal, capsules, depth)
        if boxes is not None:
            self._draw(boxes, depth)
        if self.sensor.veils:
            draws = self._random.random((2, *(np.array(depth.shape) // _PATCH + 1)))
            depth = _veiled(
                depth, self._focal, np.where(draws[0] < self.sensor.veils, draws[1], -1)
            )
        normal = self._random.standard_normal(depth.shape, dtype=np.float32)
        uniform = self._random.random(depth.shape, dtype=np.float32)
        return _measure(self.sensor, self._focal, depth, normal, uniform)

    def _draw(self, boxes: Boxes, depth: Array) -> None:
        for base_from_box, half in zip(*boxes, strict=True):
            camera_from_box = np.linalg.inv(self.base_from_camera) @ base_from_box
            _draw_box(camera_from_box, np.array(half, float), self._focal, depth)


@leaf
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@leaf
def _first_root(a: float, half_b: float, c: float) -> float:
    """Return the smaller root of `a t^2 - 2 half_b t + c` if it is positive, else infinity."""
    discriminant = half_b * half_b - a * c
    if discriminant < 0.0 or a <= 0.0:
        return math.inf
    root = (half_b - math.sqrt(discriminant)) / a
    return root if root > 0.0 else math.inf


@leaf
def _hit_capsule(ray: Vector, a: Vector, b: Vector, radius: float) -> float:
    """Return the multiple of `ray` that first touches the capsule."""
    rr, axis = _dot(ray, ray), (b[0] - a[0], b[1] - a[1], b[2] - a[2])
    outside = _dot(a, a) - radius * radius
    hit = _first_root(rr, _dot(ray, a), outside)
    squared = _dot(axis, axis)
    if squared > 1e-12:
        hit = min(hit, _first_root(rr, _dot(ray, b), _dot(b, b) - radius * radius))
        along, offset = _dot(ray, axis), _dot(a, axis)
        side = _first_root(
            rr - along * along / squared,
            _dot(ray, a) - along * offset / squared,
            outside - offset * offset / squared,
        )
        if 0.0 <= side * along - offset <= squared:
            hit = min(hit, side)
    return hit


@leaf
def _pixels(a: Vector, b: Vector, axis: int, radius: float, focal: float, size: int) -> range:
    """Return the columns (axis 0) or rows (axis 1) that a capsule can cover."""
    if min(a[2], b[2]) - radius < 0.01:
        return range(size)
    low, high = math.inf, -math.inf
    for end in (a, b):
        for depth in (end[2] - radius, end[2] + radius):
            low = min(low, (end[axis] - radius) / depth)
            high = max(high, (end[axis] + radius) / depth)
    return range(max(0, int(low * focal + size / 2)), min(size, int(high * focal + size / 2) + 1))


@kernel
def _draw_capsules(base_from_camera: Array, focal: float, capsules: Capsules, depth: Array) -> None:
    height, width = depth.shape
    for index in range(len(capsules.radii)):
        a = to_body(base_from_camera, vector(capsules.ends[index, 0]))
        b = to_body(base_from_camera, vector(capsules.ends[index, 1]))
        radius = capsules.radii[index]
        for row in _pixels(a, b, 1, radius, focal, height):
            for column in _pixels(a, b, 0, radius, focal, width):
                ray = (column - (width - 1) / 2) / focal, (row - (height - 1) / 2) / focal, 1.0
                depth[row, column] = min(depth[row, column], _hit_capsule(ray, a, b, radius))


@leaf
def _slab(origin: float, direction: float, half: float) -> tuple[float, float]:
    """Return the multiples of a ray between which it lies within `half` of zero on one axis."""
    if direction == 0.0:
        return -math.inf, math.inf if abs(origin) <= half else -math.inf
    low, high = (-half - origin) / direction, (half - origin) / direction
    return min(low, high), max(low, high)


@kernel
def _draw_box(camera_from_box: Array, half: Array, focal: float, depth: Array) -> None:
    height, width = depth.shape
    center, radius = vector(camera_from_box[:, 3]), math.sqrt(_dot(vector(half), vector(half)))
    eye = to_body(camera_from_box, (0.0, 0.0, 0.0))
    for row in _pixels(center, center, 1, radius, focal, height):
        for column in _pixels(center, center, 0, radius, focal, width):
            ray = (column - (width - 1) / 2) / focal, (row - (height - 1) / 2) / focal, 1.0
            enter, leave = -math.inf, math.inf
            for axis in range(3):
                low, high = _slab(
                    eye[axis], _dot(ray, vector(camera_from_box[:, axis])), half[axis]
                )
                enter, leave = max(enter, low), min(leave, high)
            if 0.0 < enter <= leave:
                depth[row, column] = min(depth[row, column], enter)


@kernel
def _veiled(depth: Array, focal: float, patches: Array) -> Array:
    """Let edges spread over what lies behind them. `patches` are 0 for long to 1 for fat, or -1."""
    result, (height, width) = depth.copy(), depth.shape
    for row in range(1, height - 1):
        for column in range(1, width - 1):
            z, fatness = depth[row, column], patches[row // _PATCH, column // _PATCH]
            if fatness < 0 or z == math.inf:
                continue
            for down, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                if depth[row + down, column + right] - z < _EDGE:
                    continue
                taper = math.sin(math.pi * ((row if right else column) % _PATCH + 0.5) / _PATCH)
                reach = taper * max(_FATTEST * fatness, 0.015) * focal / z
                for step in range(1, int(reach) + 1):
                    y, x = row + step * down, column + step * right
                    if 0 <= y < height and 0 <= x < width:
                        trail = taper * _LONGEST * (1 - fatness) * (step / reach) ** 2
                        result[y, x] = min(result[y, x], z + trail)
    return result


@kernel
def _measure(sensor: Sensor, focal: float, depth: Array, normal: Array, uniform: Array) -> Array:
    height, width = depth.shape
    points = np.zeros((height, width, 4), np.float32)
    for row in range(height):
        for column in range(width):
            z, chance = depth[row, column], uniform[row, column]
            right = depth[row, min(column + 1, width - 1)]
            below = depth[min(row + 1, height - 1), column]
            other = right if abs(right - z) > abs(below - z) else below
            if chance < sensor.flying_pixels and _EDGE < abs(other - z) < math.inf:
                z += (other - z) * chance / sensor.flying_pixels
            if chance < 1.0 - sensor.dropouts and sensor.min_depth <= z <= sensor.max_depth:
                z += sensor.noise * z * z * normal[row, column]
            else:
                z = math.nan
            points[row, column, 0] = z * (column - (width - 1) / 2) / focal
            points[row, column, 1] = z * (row - (height - 1) / 2) / focal
            points[row, column, 2] = z
    return points
