"""Turn a URDF or xacro description into a robot folder."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ssv_core.text import printable

if TYPE_CHECKING:
    from ssv_core.importing.importer import Imported


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare `ssv robot import`."""
    actions = parser.add_subparsers(dest="action", required=True)
    add = actions.add_parser("import", help=__doc__, description=__doc__).add_argument
    add("urdf", type=Path, help="a URDF or xacro file")
    add("--out", type=Path, required=True, metavar="DIR", help="the robot folder to write")
    add("--srdf", type=Path, metavar="FILE", help="link pairs to leave unchecked, and named states")
    add(
        "--joint-limits",
        type=Path,
        metavar="FILE",
        help="MoveIt's joint_limits.yaml (default: the one that goes with the SRDF)",
    )
    add("--base", metavar="LINK", help="the link that stands still (default: the root)")
    add("--tip", metavar="LINK", help="the tool (default: the SRDF's, or the longest chain's end)")
    add(
        "--hold",
        type=_named_number,
        action="append",
        default=[],
        metavar="JOINT=VALUE",
        help="keep a joint still; those off the chain stand at zero otherwise",
    )
    add(
        "--bulge",
        type=float,
        metavar="METRES",
        help="how far coarse spheres may stand out of a link (default: 0.015, more on a large arm)",
    )
    add(
        "--link-bulge",
        type=_named_number,
        action="append",
        default=[],
        metavar="LINK=METRES",
        help="the same for one link",
    )
    add("--acceleration", type=float, metavar="LIMIT", help="of every joint, in rad/s^2 or m/s^2")
    add(
        "--package-path",
        type=Path,
        action="append",
        default=[],
        metavar="DIR",
        help="a ROS package, or a folder of them, for package:// and $(find)",
    )
    add(
        "--arg",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a xacro argument",
    )


def run(args: argparse.Namespace) -> int:
    """Import, write the folder, and report."""
    from ssv_core import RobotError
    from ssv_core.importing.importer import ImportOptions, import_robot
    from ssv_core.robot_folder import write_robot

    if args.out.exists() and not args.out.is_dir():
        raise RobotError(f"--out must be a folder, and {args.out} is a file")
    options = ImportOptions(
        srdf=args.srdf,
        joint_limits=args.joint_limits,
        base=args.base,
        tip=args.tip,
        hold=dict(args.hold),
        bulge=args.bulge,
        link_bulges=dict(args.link_bulge),
        acceleration=args.acceleration,
        package_path=args.package_path,
        arguments=dict(args.arg),
    )
    imported = import_robot(args.urdf, options, _announce)
    write_robot(imported.robot, args.out)
    print(_report(imported))
    print(f'Wrote {args.out}. Plan with field="exact" now, or first run: ssv train {args.out}')
    return 0


def _announce(link: str) -> None:
    print("Fitting", printable(link), file=sys.stderr)


def _report(imported: "Imported") -> str:
    robot, bulges, notes = imported
    lines = [f"{robot.name}: {robot.base_link} to {robot.tip_link}"]
    lines.append(f"Joints: {', '.join(robot.joint_names)}")
    if held := robot.held_joints:
        lines.append("Held: " + ", ".join(f"{name} at {value:g}" for name, value in held.items()))
    width = max(map(len, robot.link_names))
    lines += ["", f"  {'Link':{width}}  Spheres  Hulls  Bulge"]
    for index, name in enumerate(robot.link_names):
        if count := (robot.spheres.links == index).sum():
            bulge = f"{1000 * bulges[name]:.1f} mm" if name in bulges else "as given"
            hulls = len(robot.hulls[name].counts) if name in robot.hulls else 0
            lines.append(f"  {name:{width}}  {count:7}  {hulls:5}  {bulge}")
    lines += [f"  {fixture.name:{width}}  kept as it is" for fixture in robot.fixtures]
    lines += [
        "",
        f"{len(robot.spheres.radii)} spheres, {len(robot.checked_pairs)} link pairs to check.",
    ]
    if moving := [name for name in bulges if robot.links[name].body]:
        worst = max(moving, key=bulges.__getitem__)
        lines.append(f"Worst bulge on a moving link: {1000 * bulges[worst]:.1f} mm ({worst}).")
    return "\n".join(map(printable, lines + notes))


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name or not equals:
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form NAME=VALUE")
    return name.removesuffix(":"), value  # xacro's own spelling is NAME:=VALUE


def _named_number(text: str) -> tuple[str, float]:
    name, value = _assignment(text)
    try:
        return name, float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{value}' in '{text}' is not a number") from None
