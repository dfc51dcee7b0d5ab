"""Cells for `people.py`: stations, cameras and bottles by number, and visits from recordings."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from ssv_core import Box, Robot, Scene, SceneObject
from ssv_core.arrays import Array
from ssv_sim.actors import FRAME, Actor, smooth_step
from ssv_sim.camera import look_at
from ssv_sim.contacts import Boxes, capsule_gaps, place_spheres

ROBOT = Robot.load("fr3")
WALK, STAY = 2.0, 10.0  # s to come or to go, and at the table
VISIT = 2 * WALK + STAY
_EDGE, _FLOOR = 0.75, -0.8  # m: the x of the table's near edge, and the z of the floor
_STANCE = 0.12  # m from that edge to the pelvis, at its nearest
_AWAY = 1.5  # m from which a person comes
_SPARED = 0.3  # m from the base's axis, which cannot give way
_LIMBS = {
    ("shoulder", "elbow"): 0.045,
    ("elbow", "wrist"): 0.04,
    ("wrist", "hand"): 0.035,
    ("hip", "knee"): 0.07,
    ("knee", "ankle"): 0.05,
}
_BONES = {
    ("pelvis", "neck"): 0.11,
    ("head", "head_top"): 0.085,
    ("l_shoulder", "r_shoulder"): 0.06,
} | {(f"{x}_{a}", f"{x}_{b}"): radius for x in "lr" for (a, b), radius in _LIMBS.items()}


def _box(size: tuple[float, ...], center: tuple[float, ...]) -> Box:
    pose = np.eye(4)
    pose[:3, 3] = center
    return Box(size, pose=pose)


_TOP = _box((1.1, 1.6, 0.04), (_EDGE - 0.55, 0, -0.02))
KNOWN = Scene(objects=(SceneObject("table", [_TOP]),))


@dataclass(frozen=True)
class Layout:
    """The arm goes round its stations, with the tool pointing down at each."""

    stations: Array  # (stations, joints)
    cameras: Array  # (2, 4, 4) base_from_camera
    fixtures: Boxes  # all that the cameras see standing still; only the table is known

    def route(self, steps: int) -> Array:
        """Return states along one round, so many for each leg."""
        return _round(self.stations, steps)


def draw_layout(number: int) -> Layout:
    """Draw two or three stations, two cameras and three bottles that stand near the way."""
    rng = np.random.default_rng([number, 1])
    turns = np.linspace(-0.85, 0.85, 2 + number % 2) + rng.uniform(-0.2, 0.2, 2 + number % 2)
    stations = np.array([_station(rng, turn) for turn in rng.permutation(turns)])
    bearings = rng.choice([-1, 1]) * rng.uniform((0.8, -2.0), (1.7, -1.3))
    spans, heights = rng.uniform(0.9, 1.3, 2), rng.uniform(1.2, 1.7, 2)
    eyes = np.column_stack([0.45 + spans * np.cos(bearings), spans * np.sin(bearings), heights])
    swept = place_spheres(ROBOT, _round(stations, 15))
    boxes = [_TOP, _box((8, 8, 0.02), (0, 0, _FLOOR - 0.01))]
    while len(boxes) < 5:
        x, y, height = rng.uniform((-0.2, -0.7, 0.1), (_EDGE - 0.05, 0.7, 0.22))
        if 0.12 < least_gaps(swept, np.array([[[[x, y, 0], [x, y, height]]]]), [0.04]).min() < 0.3:
            boxes.append(_box((0.06, 0.06, height), (x, y, height / 2)))
    fixtures = Boxes(np.array([x.pose for x in boxes]), np.array([x.size / 2 for x in boxes]))
    return Layout(stations, np.array([look_at(x, (0.5, 0, 0.25)) for x in eyes]), fixtures)


def draw_visits(folder: Path, layout: Layout, count: int, rng: np.random.Generator) -> list[Actor]:
    """Place stretches of the recordings, in turn, so that a hand enters the arm's way."""
    files, visits = sorted(folder.glob("*.npz")), []
    swept = place_spheres(ROBOT, layout.route(20))
    for _ in range(10 * count):
        for index in rng.permutation(len(files)):
            if len(visits) == count:
                return visits
            visits += filter(None, [_visit(files[index], swept, rng)])
    raise SystemExit(f"{folder} holds no recording in which a hand reaches over the table")


def least_gaps(centers: Array, ends: Array, radii: Array) -> Array:
    """Return (steps,) from the arm's spheres to capsules. Either may be given for one step."""
    ends = np.broadcast_to(ends, (max(len(ends), len(centers)), *ends.shape[1:])).copy()
    return np.asarray(capsule_gaps(centers, ROBOT.spheres.radii, ends, np.array(radii))[0].min(1))


def _round(stations: Array, steps: int) -> Array:
    return np.concatenate(np.linspace(stations, np.roll(stations, -1, axis=0), steps, axis=1))


def _station(rng: np.random.Generator, turn: float) -> Array:
    while True:
        lean, fold, twist = rng.uniform((-0.2, 1.6, 0.2), (0.6, 2.5, 1.4))
        q = np.array([turn, lean, 0, -fold, 0, lean + fold, twist])
        tool = ROBOT.link_pose(q)[:3, 3]
        if 0.14 < tool[2] < 0.35 and 0.45 < np.hypot(*tool[:2]) < 0.65:
            return q


def _visit(file: Path, swept: Array, rng: np.random.Generator) -> Actor | None:
    clip = np.load(file)
    names, positions = list(clip["names"]), clip["positions"] + (0, 0, _FLOOR)
    end = (len(positions) - 1) / float(clip["rate"])
    curve = make_interp_spline(np.linspace(0, end, len(positions)), positions, k=1)
    bones = np.array([[names.index(a), names.index(b)] for a, b in _BONES])
    hands, pelvis = [names.index("l_hand"), names.index("r_hand")], names.index("pelvis")
    times, radii = np.arange(0, VISIT + FRAME / 2, FRAME), np.array(list(_BONES.values()))
    away = _AWAY * smooth_step((abs(times - VISIT / 2) - STAY / 2) / WALK)
    for _ in range(20):
        first = rng.uniform(0, max(end - STAY, 0))
        joints = curve(np.minimum(first + np.clip(times - WALK, 0, STAY), end))
        reaches = (joints[:, hands] - joints[:, [pelvis]])[..., :2]
        is_over_table = abs(joints[:, hands, 2] - 0.4) < 0.3
        lengths = np.linalg.norm(reaches, axis=2) * is_over_table
        frame, hand = np.unravel_index(lengths.argmax(), lengths.shape)
        turn = np.pi - np.arctan2(*reaches[frame, hand, ::-1]) + rng.uniform(-0.6, 0.6)
        joints = joints @ Rotation.from_euler("z", turn).as_matrix().T
        joints[..., 0] += _EDGE + _STANCE - joints[:, pelvis, 0].min()
        joints[..., 1] += rng.uniform(-0.35, 0.35) - joints[frame, hands[hand], 1]
        is_sunk = (joints[:, hands, 0] < _EDGE) & (joints[:, hands, 2] < 0.03)
        is_fair = not is_sunk.any() and np.hypot(joints[..., 0], joints[..., 1]).min() > _SPARED
        if is_fair and least_gaps(swept, joints[frame, bones][None], radii).min() < -0.03:
            joints[..., 0] += away[:, None]
            return Actor(file.stem, np.ascontiguousarray(joints[:, bones]), radii, on_foot=True)
    return None
