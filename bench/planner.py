"""The planner beside OMPL, the paper's ablations, its cost in large clouds, and its risk bound.

Times are CPU times of one thread. A path is judged every 2 mrad against the true scene.
"""

import argparse
import time
from collections import defaultdict
from functools import partial

import numpy as np
from planner_problems import clutter, grown, motion_bench_maker, observed, surface_cloud
from planner_truth import Truth, ompl_path, seed_ompl
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from scipy.stats import norm

from ssv_core import Robot, Scene
from ssv_planner import Planner
from ssv_planner.planning.polyline import divide

SIGMAS = (0.0, 0.01, 0.02)
VAMP_PADDINGS = (0.0, 0.003, 0.008)  # m
OMPL_RESOLUTION = 0.05  # rad
ROUGH_RESOLUTION = 0.5  # rad, for the paths to refine


class Table:
    """Outcomes by row. A collision is a path that was called ok, and is not free."""

    def __init__(self):
        self._rows = defaultdict(list)

    def run(self, row, problem, solve, *args):
        began = time.process_time()
        answer = solve(*args)
        spent = time.process_time() - began
        path, ok = getattr(answer, "waypoints", answer), getattr(answer, "ok", answer is not None)
        free = path is not None and problem.truth.path_is_free(path)
        length = np.linalg.norm(np.diff(path, axis=0), axis=1).sum() if free else np.nan
        self._rows[row].append((ok, free, 1e3 * spent, length))

    def show(self):
        print("| | Problems | Ok % | Collision % | Free % | Median ms | p95 ms | Length rad |")
        print("|---" * 8 + "|")
        for row, outcomes in self._rows.items():
            ok, free, ms, length = (np.array(column) for column in zip(*outcomes, strict=True))
            shares = " | ".join(f"{100 * x.mean():.1f}" for x in (ok, ok & ~free, free))
            times = f"{np.median(ms):.{1 + (np.median(ms) < 1)}f} | {np.percentile(ms, 95):.0f}"
            mean = f"{length[free].mean():.2f}" if free.any() else ""
            print(f"| {row} | {len(ok)} | {shares} | {times} | {mean} |")


def planners(robot, args):
    """Return (name, planner, options): the default, and the paper's ablations if asked for."""
    neural, one_sigma = Planner(robot), {"delta": norm.sf(1)}
    variants = [("SSV", neural, {})]
    alphas = (0, 1, 2) if args.ablations else args.alpha
    variants += [(f"SSV, alpha {a:g}", neural, {"delta": norm.sf(a)}) for a in alphas]
    if args.ablations:
        variants += [("SSV, MSE, alpha 1", Planner(robot, "neural-mse"), one_sigma)]
        variants += [("SSV, exact", Planner(robot, "exact"), {})]
    return [(name, x, {"seed": args.seed, **options}) for name, x, options in variants]


def plan_among_solids(robot, args):
    table, planner = Table(), Planner(robot)
    if args.vamp:
        from planner_vamp import Vamp

        vamp = Vamp(robot)
    for p in motion_bench_maker(args.problems, robot, args.count):
        for padding in VAMP_PADDINGS if args.vamp else ():
            table.run(f"VAMP, padded {1e3 * padding:g} mm", p, vamp.prepare(p, padding))
        if not args.no_peers:
            table.run("OMPL", p, ompl_path, p.truth, p.ends, OMPL_RESOLUTION)
        for row, timed in (("SSV", False), ("SSV, timed", True)):
            table.run(row, p, partial(planner.plan, seed=args.seed, timed=timed), *p.ends, p.scene)
    table.show()


def rough_paths(robot, args):
    for problem in motion_bench_maker(args.problems, robot, args.count):
        if (path := ompl_path(problem.truth, problem.ends, ROUGH_RESOLUTION, 20_000)) is not None:
            yield problem, path


def refine_in_clouds(robot, args):
    table, variants, rng = Table(), planners(robot, args), np.random.default_rng(args.seed)
    for p, path in rough_paths(robot, args):
        table.run("Unrefined", p, np.copy, path)
        cloud = surface_cloud(p.scene)
        for sigma in args.sigma:
            seen = observed(cloud, sigma, rng)
            for name, planner, options in variants:
                fresh = seen.with_objects()  # so that every row pays for indexing the cloud
                table.run(
                    f"{sigma:g} m: {name}", p, partial(planner.refine, **options), path, fresh
                )
    table.show()


def plan_in_clutter(robot, args):
    table, variants = Table(), planners(robot, args)
    for index in range(args.count):
        rng = np.random.default_rng([args.seed, index])
        p = clutter(robot, rng)
        table.run("Straight line", p, np.copy, p.ends)
        for sigma in args.sigma:
            seen = observed(p.scene, sigma, rng)
            for name, margin in {"OMPL": 0, "OMPL, padded 2 sigma": 2 * sigma}.items():
                if not args.no_peers and (margin or name == "OMPL"):
                    believed = Truth(robot, grown(seen, margin))
                    solve = partial(ompl_path, believed, hulls=False)
                    table.run(f"{sigma:g} m: {name}", p, solve, p.ends, OMPL_RESOLUTION)
            for name, planner, options in variants:
                solve = partial(planner.plan, **options)
                table.run(f"{sigma:g} m: {name}", p, solve, *p.ends, seen.with_objects())
    table.show()


def compare_fields(robot, args):
    table, fields = Table(), {name: Planner(robot, name) for name in ("neural", "exact")}
    for index in range(args.count):
        rng = np.random.default_rng([args.seed, index])
        p = clutter(robot, rng)
        for sigma in args.sigma:
            seen = observed(p.scene, sigma, rng)
            for name, planner in fields.items():
                table.run(f"{sigma:g} m: {name}", p, planner.plan, *p.ends, seen.with_objects())
    table.show()


def scale_the_cloud(robot, args):
    """Refine among 20,000 and 200,000 points of the same surfaces, indexing included."""
    table, planner, rng = Table(), Planner(robot), np.random.default_rng(args.seed)
    for p, path in rough_paths(robot, args):
        cloud = surface_cloud(p.scene, spacing=0.0035)
        for sigma in (0.0, 0.002):
            for count in (20_000, 200_000):
                kept = rng.choice(len(cloud.radii), count, replace=count > len(cloud.radii))
                seen = observed(
                    Scene.from_spheres(cloud.centers[kept], cloud.radii[kept]), sigma, rng
                )
                table.run(f"{sigma:g} m: {count:,} spheres", p, planner.refine, path, seen)
    table.show()


def collision_rate(robot, path, scene, rng, draws=20_000):
    """Draw the scene's noise many times, and return the share of draws that hit a moving link."""
    moves, hit = robot.spheres.bodies > 0, np.zeros(draws, bool)
    centers, own = robot.sphere_centers(divide(path, 0.005))[:, moves], robot.spheres.radii[moves]
    near = KDTree(centers.reshape(-1, 3)).query(scene.centers)[0] < 0.3
    roots, radii = np.linalg.cholesky(scene.covariances[near]), scene.radii[near]
    errors = np.einsum("nij,dnj->dni", roots, rng.normal(size=(draws, near.sum(), 3)))
    sizes, points = np.linalg.norm(errors, axis=2), scene.centers[near] + errors
    for radius in np.unique(own):
        tree = KDTree(centers[:, own == radius].reshape(-1, 3))
        draw, ball = np.nonzero(sizes > tree.query(scene.centers[near])[0] - radius - radii)
        hit[draw[tree.query(points[draw, ball])[0] < radius + radii[ball]]] = True
    return hit.mean()


def compare_risk(robot, args):
    """Set the bound beside a Monte Carlo estimate, for the paths that were planned in clutter."""
    planner, found = Planner(robot), defaultdict(list)
    for index in range(args.count):
        rng = np.random.default_rng([args.seed, index])
        p = clutter(robot, rng)
        turns = Rotation.from_quat(rng.normal(size=(len(p.scene.radii), 4))).as_matrix()
        for sigmas in ((20, 20, 20), (30, 8, 3)):
            noise = turns @ np.diag(np.square(sigmas) * 1e-6) @ turns.transpose(0, 2, 1)
            scene = Scene.from_spheres(p.scene.centers, p.scene.radii, noise)
            if (result := planner.plan(*p.ends, scene, seed=args.seed)).ok:
                found[sigmas].append(
                    (result.risk, collision_rate(robot, result.waypoints, scene, rng))
                )
    print("| Noise, mm | Paths | Mean `risk` | Mean rate | Ratio: least | median | most |")
    print("|---" * 7 + "|")
    for sigmas, pairs in found.items():
        risks, rates = np.array(pairs).T
        ratios = np.percentile(risks[rates > 0.002] / rates[rates > 0.002], [0, 50, 100])
        cells = [len(risks), f"{risks.mean():.3f}", f"{rates.mean():.3f}", *ratios.round(1)]
        print(f"| {' x '.join(map(str, sigmas))} | {' | '.join(map(str, cells))} |")


SUITES = {
    "mbm": plan_among_solids,
    "refine": refine_in_clouds,
    "clutter": plan_in_clutter,
    "fields": compare_fields,
    "scale": scale_the_cloud,
    "risk": compare_risk,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--robot", default="panda", help="a built-in robot, or a trained folder")
    parser.add_argument("--problems", help="a tar archive of MotionBenchMaker's YAML files")
    parser.add_argument("--count", type=int, default=50, help="problems, of each MBM scenario")
    parser.add_argument("--sigma", type=float, nargs="+", default=SIGMAS, help="noise in metres")
    parser.add_argument("--alpha", type=float, nargs="+", default=(), help="further margins")
    parser.add_argument("--vamp", action="store_true", help="add VAMP to mbm; needs vamp-planner")
    parser.add_argument("--ablations", action="store_true", help="needs the neural-mse field too")
    parser.add_argument("--no-peers", action="store_true", help="leave OMPL out")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if args.problems is None and args.suite in ("mbm", "refine", "scale"):
        parser.error(f"{args.suite} needs --problems")
    seed_ompl(args.seed)
    SUITES[args.suite](Robot.load(args.robot), args)


if __name__ == "__main__":
    main()
