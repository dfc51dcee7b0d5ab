"""`ssv doctor`: what is wrong with a running graph, and how to mend it."""

import argparse
import re
import textwrap

from ssv_bringup import table
from ssv_bringup.doctor import Finding


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare where to look, and for how long."""
    parser.add_argument("--namespace", default=table.NAMESPACE, help="of SSV's nodes (%(default)s)")
    parser.add_argument(
        "--duration", type=float, default=3.0, metavar="SECONDS", help="to listen (%(default)s)"
    )


def run(args: argparse.Namespace) -> int:
    """Print the findings, and return 1 if any is a problem."""
    from ssv_core import InvalidArgumentError
    from ssv_core.text import printable

    namespace = "/" + args.namespace.strip("/")
    if not re.fullmatch(r"/|(/[A-Za-z_]\w*)+", namespace, re.ASCII):
        raise InvalidArgumentError(f"--namespace is '{args.namespace}', which ROS does not allow")
    if not 1 <= args.duration <= 600:
        raise InvalidArgumentError(f"--duration is {args.duration:g}; it must be 1 to 600 s")
    findings = _examine(namespace, args.duration)
    for finding in findings:
        text = f"\n{'':10}".join(printable(x.strip()) for x in finding.text.split("\n"))
        print(f"{'PROBLEM' if finding.remedy else 'ok':8}{text}")
        if finding.remedy:
            print(textwrap.indent(textwrap.fill(printable(finding.remedy), 90), " " * 8))
    problems = sum(bool(finding.remedy) for finding in findings)
    print(f"\n{problems or 'No'} problem{'' if problems == 1 else 's'} found")
    return int(problems > 0)


def _examine(namespace: str, duration: float) -> list[Finding]:
    import rclpy

    from ssv_bringup.doctor import controller_checks, graph_checks, sensing_checks, view_checks
    from ssv_bringup.doctor.survey import Survey

    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    try:
        survey = Survey(namespace, context)
        survey.discover()
        checks = [graph_checks.nodes]
        if survey.running:
            survey.listen(duration)
            checks += [
                sensing_checks.joint_states,  # first, while what was heard is fresh
                graph_checks.qos,
                graph_checks.clocks,
                sensing_checks.clouds,
                sensing_checks.arm_as_obstacle,
                view_checks.views,
                graph_checks.controller,
                controller_checks.version,
                controller_checks.speed_scaling,
                graph_checks.reports,
            ]
        return [finding for check in checks for finding in check(survey)]
    finally:
        context.try_shutdown()
