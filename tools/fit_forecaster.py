"""Fit the tracker's forecaster to recorded people and to scripted motion.

python tools/fit_forecaster.py PEOPLE [--hold-out 29 05] [--cache FOLDER]

PEOPLE holds clips as .npz files named cmu_SUBJECT_TRIAL, each with `positions` (frames, joints, 3)
in metres with z up, the joints' `names`, and the frame `rate`. The shipped weights come from 17
clips of the CMU Graphics Lab Motion Capture Database. The data were obtained from mocap.cs.cmu.edu;
the database was created with funding from NSF EIA-0196217.

Examples come two ways: joints as noisy points, and bodies filmed by the simulator's camera and put
through the clusterer and the scene flow. Run it again after a change to the models, the filters,
the flow or the network's inputs. With --hold-out, a trial fit is also judged on subjects that it
has not seen; the weights that are written always come from all.
"""

import argparse
import runpy
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from safetensors.numpy import save_file
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from ssv_core import Box, Robot, Scene, SceneObject
from ssv_core.arrays import Array
from ssv_perception import Clusterer, Tracker
from ssv_perception.tracking import forecaster
from ssv_perception.tracking.filters import Filters
from ssv_perception.tracking.forecaster import OUTPUTS, Evidence, blend, gather
from ssv_perception.tracking.models import FORECAST_TIMES, QUICK
from ssv_perception.tracking.surfaces import SurfaceTracks
from ssv_sim.camera import DepthCamera, Sensor, look_at
from ssv_sim.contacts import Boxes, Capsules

SCRIPTS = runpy.run_path(str(Path(__file__).parents[1] / "bench" / "perception_tracks.py"))
KINDS = ("still", "straight", "swinging", "swinging", "swinging", "pendulum", "reaching")
JOINTS = ("l_wrist", "r_wrist", "l_hand", "r_hand", "l_elbow", "r_elbow", "head", "pelvis")
LIMBS = {
    ("shoulder", "elbow"): 0.05,
    ("elbow", "wrist"): 0.04,
    ("wrist", "hand"): 0.035,
    ("hip", "knee"): 0.08,
    ("knee", "ankle"): 0.055,
    ("hip", "shoulder"): 0.08,
}
BONES = {("pelvis", "neck"): 0.11, ("head", "head_top"): 0.09} | {
    (f"{side}_{a}", f"{side}_{b}"): radius for side in "lr" for (a, b), radius in LIMBS.items()
}
RATES = (10, 15, 15, 15, 30)  # Hz
# The share of each kind of example that a 95 % ellipsoid may miss. For people it leaves room for
# strangers; most for bodies, of which there are the fewest independent examples.
MISSES = {"joints": 0.028, "scripts": 0.06, "bodies": 0.018, "things": 0.05}
JITTER = 0.15  # of their spread, added to the inputs for surfaces against overfitting
INSIDE = 7.815  # squared Mahalanobis distance of that ellipsoid
WIDTH = 64
Motion = Callable[[Array], Array]  # (times,) -> (times, points, 3)


class Clip(NamedTuple):
    """A recording of one person."""

    positions: Array
    names: list[str]
    rate: float

    def play(self, rng: np.random.Generator, names: list[str], seconds: float) -> Motion:
        """Return a stretch at another pace and size, turned, and perhaps backwards."""
        pace = np.exp(rng.uniform(-0.6, 0.25)) * rng.choice([1, 1, -1])
        turn = Rotation.from_euler("z", rng.uniform(0, 2 * np.pi)).as_matrix()
        joints = self.positions[:, [self.names.index(name) for name in names]]
        joints = gaussian_filter1d(joints, 1, axis=0) @ turn * rng.uniform(0.9, 1.1)
        spline = make_interp_spline(np.arange(len(joints)) / self.rate, joints, k=1)
        length = (len(joints) - 1) / self.rate
        spare = max(length - abs(pace) * seconds, 0)
        start = rng.uniform(0, spare) + (length - spare) * (pace < 0)
        return lambda t: spline(length - abs(abs(start + pace * t) % (2 * length) - length))


def scripted(rng: np.random.Generator, count: int) -> Motion:
    """Return the benchmark's kinds of motion, some faster and some slower."""
    paths = [SCRIPTS[kind](rng) for kind in rng.choice(KINDS, count)]
    sizes = np.exp(rng.uniform(-0.5, 0.4, (count, 1)))
    return lambda t: sizes * np.stack([path(t) for path in paths], axis=1)


def as_points(rng: np.random.Generator, motion: Motion, share: float) -> Iterator[list[Array]]:
    """Track noisy points with gaps, and yield a `share` of the evidence with the truth."""
    rate = rng.choice(RATES)
    stamps = np.cumsum(1 + rng.choice([0, 0.3]) * rng.uniform(-1, 1, 10 * rate)) / rate
    truths = motion((stamps[:, None] + FORECAST_TIMES).ravel())
    truths = truths.reshape(len(stamps), len(FORECAST_TIMES), -1, 3).swapaxes(1, 2)
    count = truths.shape[1]
    noises = np.exp(rng.normal(np.log(0.014), 0.8, count)).clip(0.002, 0.06)
    actual = noises * np.where(rng.random(count) < 0.1, rng.random(count), 1)
    seen = truths[:, :, 0] + actual[:, None] * rng.normal(size=(len(stamps), count, 3))
    filters, back = Filters.start(seen[0], noises), np.zeros(count)
    for k, stamp in enumerate(stamps):
        if k:
            back = np.where(rng.random(count) < 0.05 / rate, stamp + rng.uniform(0, 1.3), back)
            rows = np.flatnonzero((stamp > back) & (rng.random(count) > 0.04))
            filters.predict(np.arange(count), stamp - stamps[k - 1])
            filters.correct(rows, seen[k, rows], noises[rows], np.zeros(len(rows)))
        rows = np.flatnonzero(rng.random(count) < share * 15 / rate * (3 if k < 4 else 1))
        origins = filters.means[rows, QUICK, 0]
        evidence = gather(filters.take(rows), origins)
        yield [*evidence, truths[k, rows] - origins[:, None]]


def person(rng: np.random.Generator, clip: Clip) -> tuple[Motion, Array]:
    """Return the ends of a body's capsules beside the table, and their radii."""
    motion = clip.play(rng, [name for bone in BONES for name in bone], 8)
    place = np.array([rng.uniform(0.9, 1.4), rng.uniform(-0.5, 0.5), -0.8])
    offset = place - motion(np.array([3.0]))[0, 0] * (1, 1, 0)
    # Most clips stay on the spot, so some people are made to walk up as well.
    way = rng.choice([0, 0, 1]) * np.array([rng.uniform(0.5, 1.5), rng.uniform(-1, 1), 0])
    start, seconds = rng.uniform(0, 3), rng.uniform(1.5, 3)

    def ends(t: Array) -> Array:
        s = ((t - start) / seconds).clip(0, 1)[:, None, None]
        return motion(t) + offset + way * (1 - s * s * (3 - 2 * s))

    return ends, np.array(list(BONES.values()))


def things(rng: np.random.Generator, *, still: bool) -> tuple[Motion, Array]:
    """Return the same for a few balls and rods."""
    count = rng.choice([4, 12, 30]) if still else 2
    motion, homes = scripted(rng, count), rng.uniform((0.3, -0.8, 0.1), (1, 0.8, 0.8), (count, 3))
    halves = rng.normal(0, 0.15, (count, 1, 3)) * rng.integers(2, size=(count, 1, 1)) * [[-1], [1]]
    homes = homes - motion(np.array([3.0]))[0] * (not still)

    def ends(t: Array) -> Array:
        return ((homes + motion(t) * (not still))[:, :, None] + halves).reshape(len(t), -1, 3)

    return ends, np.exp(rng.uniform(np.log(0.004 if still else 0.03), np.log(0.1), count))


def as_surface(
    rng: np.random.Generator, motion: Motion, radii: Array, *, coarse: bool = False
) -> Iterator[list[Array]]:
    """Film capsules beside a moving arm, and yield evidence with the truth of some spheres."""
    robot, rate, noise = Robot.load("fr3"), rng.choice(RATES), rng.uniform(0.001, 0.006)
    angle, distance = rng.uniform(0, 2 * np.pi), rng.uniform(0.5, rng.choice([1.5, 1.5, 3]))
    eye = (0.6 + distance * np.cos(angle), distance * np.sin(angle), rng.uniform(1.2, 2))
    pose, table = look_at(eye, (0.7, 0, 0.25)), Box([1, 1.6, 0.05], pose=_at(0.2, 0, -0.025))
    fixtures = Boxes(np.array([table.pose, _at(0, 0, -0.9)]), np.array([table.size / 2, (4, 4, 0)]))
    # A stereo camera's noise is patchy, and so averages out no better than that of coarse pixels.
    sensor = Sensor(width=240, height=160, field_of_view=1.45, noise=noise)
    if coarse:  # thin things then flicker, and flying pixels get through
        sensor = sensor._replace(width=150, height=100, noise=(noise := noise / 2))
    camera = DepthCamera(pose, fixtures, sensor, seed=int(rng.integers(1 << 30)))
    clusterer = Clusterer(
        robot=robot,
        workspace=[(-1.5, -1.5, -0.4), (1.5, 1.5, 1.6)],
        max_spheres=rng.choice([150, 300]),
        max_radius=rng.choice([0.03, 0.05, 0.05, 0.05]),
        depth_noise=noise,
        pose_noise=rng.uniform(0.002, 0.006),
    )
    known, sway = Scene(objects=(SceneObject("table", [table]),)), rng.normal(0, 0.5, 7)
    tracker = Tracker(max_hidden=5.0, min_view=0.0)
    for stamp in np.arange(0, 6, 1 / rate):
        q = robot.named_states["ready"] + (0, 0.7, 0, 0.4, 0, 0, 0) + sway * np.sin(stamp)
        ends = motion(stamp + FORECAST_TIMES).reshape(len(FORECAST_TIMES), -1, 2, 3)
        arm = robot.sphere_centers(q)[:, None].repeat(2, axis=1)
        solids = Capsules(np.vstack([arm, ends[0]]), np.append(robot.spheres.radii, radii))
        seen = clusterer.fit(
            camera.capture(solids)[..., :3], base_from_camera=pose, q=q, scene=known
        )
        tracker.update(stamp, seen.centers, seen.radii, seen.covariances, view=seen.view)
        if not isinstance(tracks := tracker._tracks, SurfaceTracks):
            continue
        rows = rng.permutation(np.flatnonzero(~(tracks.patches.resting | tracks.patches.specks)))[
            : 300 // rate
        ]
        origins = tracks.patches.centroids[rows]
        yield [*(x[rows] for x in tracks.evidence()), _moves(origins, ends, radii)]


def _at(*position: float) -> Array:
    pose = np.eye(4)
    pose[:3, 3] = position
    return pose


def _moves(points: Array, ends: Array, radii: Array) -> Array:
    """Return how the nearest point of a capsule's axis moves; none for what is off all capsules."""
    axes, offsets = ends[0, :, 1] - ends[0, :, 0], points[:, None] - ends[0, :, 0]
    shares = ((offsets * axes).sum(-1) / (axes * axes).sum(-1).clip(1e-9)).clip(0, 1)
    gaps = np.linalg.norm(offsets - shares[..., None] * axes, axis=2) - radii
    bones = gaps.argmin(axis=1)
    share = shares[np.arange(len(points)), bones, None]
    paths = (1 - share) * ends[:, bones, 0] + share * ends[:, bones, 1]
    return ((paths - paths[0]) * (gaps.min(axis=1) < 0.2)[:, None]).swapaxes(0, 1)


def examples(name: str, clips: list[Clip], amount: float, seed: int) -> list[Array]:
    """Return one kind of example: the fields of `Evidence`, then the truth."""
    rng, rows = np.random.default_rng(seed), []

    def joints() -> Motion:
        motions = [clip.play(rng, list(JOINTS), 12) for clip in clips]
        return lambda t: np.hstack([motion(t) for motion in motions])

    runs = {
        "joints": (600 / len(clips), lambda _: as_points(rng, joints(), 0.12)),
        "scripts": (20, lambda _: as_points(rng, scripted(rng, 200), 0.15)),
        "bodies": (90, lambda k: as_surface(rng, *person(rng, clips[k % len(clips)]))),
        "things": (48, lambda k: as_surface(rng, *things(rng, still=k % 3 > 0), coarse=k % 3 > 1)),
    }
    count, run = runs[name]
    for index in range(round(amount * count)):
        rows += run(index)
    return [np.concatenate(column, dtype=np.float32) for column in zip(*rows, strict=True)]


def misfits(weights: dict, batch: list) -> tuple:
    """Return squared Mahalanobis distances, log sizes and squared errors, each (tracks, times)."""
    import torch

    positions, covariances, _ = blend(weights, Evidence(*batch[:-1]), torch)
    x, y, z = errors = (batch[-1] - positions).permute(2, 0, 1)
    xx, xy, xz, _, yy, yz, _, _, zz = covariances.flatten(2).permute(2, 0, 1).contiguous()
    floor = 1e-6 + 1e-5 * (xx + yy + zz)
    xx, yy, zz = xx + floor, yy + floor, zz + floor
    yy, yz, y = yy - xy * xy / xx, yz - xy * xz / xx, y - x * xy / xx  # Cholesky's elimination
    zz, z = zz - xz * xz / xx - yz * yz / yy, z - x * xz / xx - y * yz / yy
    sizes = (xx.log() + yy.log() + zz.log()) / 6
    return x * x / xx + y * y / yy + z * z / zz, sizes, errors.square().sum(0)


def fit(sets: list[tuple[str, list[Array]]], steps: int) -> dict:
    """Minimise the ellipsoids' log size, with the pinball loss that sets what they miss."""
    import torch

    data = [np.concatenate(x) for x in zip(*(columns for _, columns in sets), strict=True)]
    misses = torch.cat([torch.full((len(x[0]), 1), MISSES[name]) for name, x in sets])
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    tensors, sizes = [torch.from_numpy(x) for x in data], (data[0].shape[1], WIDTH, WIDTH)
    learned = {}
    for layer, inputs in enumerate(sizes, 1):
        outputs, gain = (WIDTH, 1.0) if layer < 3 else (len(FORECAST_TIMES) * OUTPUTS, 0.1)
        learned[f"weight{layer}"] = gain * torch.randn(inputs, outputs) / inputs**0.5
        learned[f"bias{layer}"] = torch.zeros(outputs)
    optimizer = torch.optim.AdamW([x.requires_grad_() for x in learned.values()], weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 6e-3, total_steps=steps)
    weights = learned | {"center": tensors[0].mean(0), "scale": tensors[0].std(0) + 0.01}
    importance = torch.tensor(np.where(FORECAST_TIMES <= 0.8, 1.0, 0.4), dtype=torch.float32)
    for _ in range(steps):
        rows = torch.randint(len(data[0]), (384,))
        features, *rest = (x[rows] for x in tensors)
        jitter = JITTER * features[:, -1:] * weights["scale"] * torch.randn(features.shape)
        features = features + jitter
        squared, log_sizes, errors = misfits(weights, [features, *rest])
        beyond = torch.nn.functional.softplus(0.5 * (squared / INSIDE + 1e-6).log(), beta=15)
        loss = log_sizes + beyond / misses[rows] + 0.5 * (errors + 0.003**2).log()
        optimizer.zero_grad()
        (loss * importance).mean().backward()
        torch.nn.utils.clip_grad_norm_(learned.values(), 1.0)
        optimizer.step()
        schedule.step()
    return {name: x.detach() for name, x in weights.items()}


def report(name: str, weights: dict, data: list[Array]) -> None:
    """Print a row of the table."""
    import torch

    times = np.isin(FORECAST_TIMES, (0.2, 0.4, 0.8))
    results = misfits(weights, [torch.from_numpy(x) for x in data])
    squared, log_sizes, errors = (x.numpy()[:, times] for x in results)
    rows = (
        100 * (squared < INSIDE).mean(axis=0),
        1e3 * np.exp(np.median(log_sizes, axis=0)),
        1e3 * np.sqrt(np.median(errors, axis=0)),
    )
    print(f"| {name} | " + " | ".join(" / ".join(f"{x:.1f}" for x in row) for row in rows) + " |")


def main() -> None:
    """Make the examples, fit, and write the weights."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("people", type=Path)
    parser.add_argument(
        "--hold-out", nargs="*", default=[], help="subjects for a trial fit to skip"
    )
    parser.add_argument("--steps", type=int, default=7000)
    parser.add_argument("--cache", type=Path, help="a folder that keeps examples between runs")
    parser.add_argument("--out", type=Path, default=forecaster.WEIGHTS_FILE)
    args = parser.parse_args()
    clips: dict[bool, list[Clip]] = {False: [], True: []}
    for file in sorted(args.people.glob("*.npz")):
        data = np.load(file)
        clip = Clip(data["positions"].astype(float), list(data["names"]), float(data["rate"]))
        clips[file.stem.split("_")[1] in args.hold_out].append(clip)

    def made(name: str, held: bool) -> list[Array]:
        file = args.cache and args.cache / f"{name}-{held}-{'-'.join(args.hold_out)}.npz"
        if file and file.exists():
            return list(np.load(file).values())
        data = examples(name, clips[held], 0.3 if held else 1, seed=int(held))
        if file:
            np.savez(file, *data)
        return data

    sets = [(name, made(name, False)) for name in MISSES]
    held = [(name, made(name, True)) for name in ("joints", "bodies") if clips[True]]
    weights = fit(sets + held, args.steps)
    save_file({name: x.numpy() for name, x in weights.items()}, args.out, {"version": "1"})
    print("| At 0.2 / 0.4 / 0.8 s | Inside 95 %, % | Median std, mm | Median error, mm |")
    print("|---|---|---|---|")
    for name, data in sets:
        report(name, weights, data)
    trial = fit(sets, args.steps) if held else {}
    for name, data in held:
        report(f"{name}, held out of a trial fit", trial, data)


if __name__ == "__main__":
    main()
