"""Write the built-in robots again from their descriptions.

    python tools/robots/regenerate.py DESCRIPTIONS [NAME ...]

DESCRIPTIONS holds `fr3/meshes/` with the collision meshes of franka_description, and `panda/`,
`ur5/` and `fetch/` as they are in the `resources` folder of KavrakiLab/vamp. The spheres stay
unless `--refit` is given, since trained fields are tied to them. Run `ssv train` afterwards.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from ssv_core import Robot
from ssv_core.catalog import BUILT_IN
from ssv_core.importing.importer import Imported, ImportOptions, import_robot
from ssv_core.robot_folder import write_robot

HERE = Path(__file__).parent

# Rows of (low, high, slope, offset); see JointLimits. System image 5.9 changed the FR3's curves,
# and neither set is the stricter everywhere, so both apply.
FR3_BRAKING = [
    [
        (-2.7501, 2.7501, 12.0, 0.30),
        (-1.7918, 1.7918, 5.17, 0.20),
        (-2.9065, 2.9065, 7.0, 0.20),
        (-3.0481, -0.1458, 8.0, 0.30),
        (-2.8101, 2.8101, 34.0, 0.35),
        (0.54092, 4.5205, 11.0, 0.35),
        (-3.0196, 3.0196, 34.0, 0.35),
    ],
    [
        (-2.9007, 2.9007, 12.0, 0.6520),
        (-1.8361, 1.8361, 5.17, 0.2500),
        (-2.9007, 2.9007, 7.0, 0.2005),
        (-3.0770, -0.1169, 8.0, 0.3542),
        (-2.8763, 2.8763, 34.0, 0.5738),
        (0.4398, 4.6216, 11.0, 0.4885),
        (-3.0508, 3.0508, 34.0, 0.4592),
    ],
]
VAMP_OPTIONS = {
    "panda": ImportOptions(tip="panda_grasptarget"),
    "ur5": ImportOptions(),
    "fetch": ImportOptions(tip="gripper_link"),
}
_QUICK_BULGE = 0.06  # m, for spheres that will not be kept


def describe(name: str, folder: Path, bulge: float | None = None) -> Imported:
    """Import one robot from its folder of descriptions."""
    if name != "fr3":
        options = replace(VAMP_OPTIONS[name], srdf=folder / f"{name}.srdf", bulge=bulge)
        return import_robot(folder / f"{name}.urdf", options)
    options = ImportOptions(
        srdf=HERE / "fr3.srdf.xacro",
        bulge=bulge,
        hold={"fr3_finger_joint1": 0.04},
        arguments={"meshes": str(folder.absolute() / "meshes")},
    )
    robot, bulges, notes = import_robot(HERE / "fr3.urdf.xacro", options)
    limits = replace(robot.limits, braking=np.array(FR3_BRAKING))
    return Imported(replace(robot, limits=limits), bulges, notes)


def summary(robot: Robot) -> str:
    """Say how much geometry the robot has."""
    hulls = sum(len(link.counts) for link in robot.hulls.values())
    spheres, pairs = len(robot.spheres.radii), len(robot.checked_pairs)
    return f"{robot.name}: {spheres} spheres, {hulls} hulls, {pairs} pairs"


def main() -> None:
    """Import each robot, and write it into the package."""
    parser = argparse.ArgumentParser(description="Write the built-in robots again.")
    parser.add_argument("descriptions", type=Path)
    parser.add_argument("names", nargs="*", default=["fr3", *VAMP_OPTIONS])
    parser.add_argument("--out", type=Path, default=BUILT_IN, help="default: into ssv_core")
    parser.add_argument("--refit", action="store_true", help="fit the spheres anew")
    args = parser.parse_args()
    for name in args.names:
        robot, _, notes = describe(
            name, args.descriptions / name, None if args.refit else _QUICK_BULGE
        )
        robot = replace(
            robot, name=name, spheres=(robot if args.refit else Robot.load(name)).spheres
        )
        write_robot(robot, args.out / name)
        print(summary(robot), *notes, sep="\n  ", flush=True)


if __name__ == "__main__":
    main()
