"""How well `calibrate` finds simulated cameras, and what `ssv doctor` makes of a wrong one.

python bench/calibration.py --count 10
"""

import argparse
import time

import numpy as np

from ssv_bringup.doctor.view_checks import calibration_finding
from ssv_core import Robot
from ssv_perception import calibrate
from ssv_perception.calibration.comparison import Shot, displacement
from ssv_perception.calibration.rays import Rays, thinned
from ssv_perception.calibration.reach import reach_of
from ssv_sim.camera import DepthCamera, Sensor, look_at, miscalibrated
from ssv_sim.contacts import Boxes, Capsules

ROBOT = Robot.load("fr3")
TABLE = Boxes(np.eye(4)[None] + np.outer((0, 0, -0.02, 0), (0, 0, 0, 1)), np.array([[1, 1, 0.02]]))
GUESSES = ((0.1, 10), (0.3, 20))  # m and degrees off
ERRORS = (0.0, 0.007, 0.02)  # m by which the doctor's camera is shifted


def cell(seed):
    """Return a camera's pose, five states, and their clouds, with five rods as clutter."""
    random = np.random.default_rng(seed)
    bearing, distance, height = random.uniform((-2, 1.2, 0.6), (2, 1.8, 1.8))
    place = (distance * np.cos(bearing), distance * np.sin(bearing), height)
    camera = DepthCamera(look_at(place, (0.3, 0, 0.4)), TABLE, Sensor(veils=0.3), seed=seed)
    feet = random.uniform((-1, -1, 0), (1, 1, 0), (5, 3))
    rods = np.stack([feet, feet + (0, 0, 0.4) * random.random((5, 1))], axis=1)
    states = ROBOT.named_states["ready"] + random.uniform(-1, 1, (5, 7)) + 0.6 * np.eye(7)[3]
    clouds = []
    for centers in ROBOT.sphere_centers(states):
        ends = np.concatenate([centers[:, None].repeat(2, axis=1), rods])
        clouds.append(camera.capture(Capsules(ends, np.append(ROBOT.spheres.radii, [0.05] * 5))))
    return camera.base_from_camera, states, np.array(clouds)[..., :3]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=10, help="of cameras")
    cells, reach = [cell(seed) for seed in range(parser.parse_args().count)], reach_of(ROBOT)
    for shift, degrees in GUESSES:
        rows = []
        for seed, (pose, states, clouds) in enumerate(cells):
            guess, began = (
                miscalibrated(pose, shift, np.radians(degrees), seed),
                time.process_time(),
            )
            result = calibrate(ROBOT, clouds, states, guess)
            error = displacement(result.base_from_camera, pose, reach)
            rows.append((result.ok, 1e3 * error, time.process_time() - began))
        ok, errors, seconds = np.transpose(rows)
        print(
            f"Guess {shift} m and {degrees} degrees off: {ok.sum():.0f} ok, error "
            f"{np.median(errors):.1f} mm, at worst {errors.max():.1f}; {np.median(seconds):.1f} s"
        )
    for shift in ERRORS:
        problems = 0
        for seed, (pose, states, clouds) in enumerate(cells):
            shot = Shot(Rays(thinned("cloud", clouds[0])), lambda _, q=states[0]: q)
            wrong = miscalibrated(pose, shift, 0.0, seed)
            problems += bool(calibration_finding(ROBOT, "points", [shot], wrong).remedy)
        print(f"Doctor, one pose, {1e3 * shift:.0f} mm off: {problems} of {len(cells)} are faulted")


if __name__ == "__main__":
    main()
