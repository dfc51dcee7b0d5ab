"""A hand that reaches straight in, along its own forearm, through the simulated camera.

python bench/perception_reach.py [--runs 40] [--seed 0] [--speed 1.6]

A person stands at the table, and after a pause thrusts one arm towards the robot. The surface then
slides along itself, and only its tip shows the motion. The sphere at the fingertips is judged.
"""

import argparse
from collections.abc import Iterator

import numpy as np
from scipy.stats import chi2

from ssv_core import Box, Scene, SceneObject
from ssv_core.arrays import Array
from ssv_perception import Clusterer, Tracker
from ssv_sim.camera import DepthCamera, Sensor, look_at
from ssv_sim.contacts import Boxes, Capsules

RATE, AHEAD = 15.0, 0.3
SETS_OFF, SPEEDING_UP, UNDER_WAY = 2.0, 0.15, 0.15  # s: when, for how long, and judged from when
STROKE = 0.75  # m that the hand travels while it is judged
POSES = np.eye(4) + np.multiply.outer([(0.3, 0, -0.025, 0), (0, 0, -0.81, 0)], (0, 0, 0, 1))
FIXTURES = Boxes(POSES, np.array([(0.7, 0.9, 0.025), (5, 5, 0.01)]))
KNOWN = Scene(objects=(SceneObject("table", [Box(2 * FIXTURES[1][0], pose=POSES[0])]),))


def travel(times: Array, speed: float) -> Array:
    """Return how far the hand has come."""
    moving = np.maximum(times - SETS_OFF, 0.0)
    speeding = np.minimum(moving, SPEEDING_UP)
    return speed * (speeding**2 / (2 * SPEEDING_UP) + moving - speeding)


def reach(rng: np.random.Generator, speed: float) -> Iterator[tuple[float, float, float, float]]:
    """Yield for each frame the time under way, the squared Mahalanobis error, shortfall and std."""
    bearing, turn, dip = rng.uniform((-1.7, -0.6, -0.1), (1.7, 0.6, 0.2))
    eye = (0.5 + np.cos(bearing), 1.1 * np.sin(bearing), rng.uniform(1.4, 1.9))
    pose, noise = look_at(eye, (0.7, 0, 0.3)), rng.uniform(0.001, 0.003)
    camera = DepthCamera(pose, FIXTURES, Sensor(noise=noise), seed=int(rng.integers(1 << 30)))
    way = -np.array([np.cos(turn), np.sin(turn), dip]) / np.hypot(1, dip)
    shoulder = np.array([0.35, 0, rng.uniform(0.25, 0.45)]) - 0.95 * way
    has_body, radius = rng.random() < 0.5, rng.uniform(0.03, 0.045)
    clusterer = Clusterer(
        workspace=[(-1.5, -1.5, -0.4), (1.5, 1.5, 1.6)],
        max_spheres=300,
        max_radius=0.05,
        depth_noise=noise,
    )
    tracker, stamp = Tracker(), rng.uniform(0, 1 / RATE)
    while (length := travel(np.array(stamp), speed)) < STROKE:
        tip = shoulder + (0.2 + length) * way
        ends = [(shoulder - 0.6 * way * (not has_body), tip), (shoulder, shoulder - (0, 0, 0.6))]
        count = (1 + has_body) * (stamp > 1.0)  # nobody is there at first
        solids = Capsules(np.array(ends)[:count], np.array([radius, 0.13])[:count])
        seen = clusterer.fit(camera.capture(solids)[..., :3], base_from_camera=pose, scene=KNOWN)
        scene = tracker.update(stamp, seen.centers, seen.radii, seen.covariances, view=seen.view)
        if stamp > SETS_OFF:
            row = np.linalg.norm(scene.centers - tip, axis=1).argmin()
            later = scene.predict(stamp + AHEAD)
            move = (travel(np.array(stamp + AHEAD), speed) - length) * way
            error, covariance = (
                scene.centers[row] + move - later.centers[row],
                later.covariances[row],
            )
            misfit = error @ np.linalg.solve(covariance, error)
            yield stamp - SETS_OFF, misfit, error @ way, np.sqrt(way @ covariance @ way)
        stamp += 1 / RATE


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--speed", type=float, nargs="*", default=[0.8, 1.6], help="m/s")
    args = parser.parse_args()
    print("| Speed, m/s | Frames | Inside, % | Median shortfall, mm | Median std, mm |")
    print("|---|---|---|---|---|")
    for speed in args.speed:
        rng = np.random.default_rng(args.seed)
        rows = np.array([row for _ in range(args.runs) for row in reach(rng, speed)])
        early = rows[:, 0] < UNDER_WAY
        for name, chosen in (("Speeding up", early), ("At speed", ~early), ("All", early | True)):
            _, misfits, shortfalls, spreads = rows[chosen].T
            inside = 100 * np.mean(misfits < chi2.ppf(0.95, 3))
            sizes = f"{1e3 * np.median(shortfalls):.0f} | {1e3 * np.median(spreads):.0f}"
            print(f"| {speed:g} | {name} | {inside:.1f} | {sizes} |")


if __name__ == "__main__":
    main()
