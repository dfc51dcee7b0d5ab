"""`ssv setup`: do now what the first demo would wait for. The dispatcher installs for it."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def run(args: argparse.Namespace) -> int:
    """Start each node once, which compiles its kernels into Numba's cache."""
    from ssv_bringup import loopback, table
    from ssv_bringup.runner import Graph

    with loopback.private_domain() as domain, Graph(table.simulation(), domain=domain):
        print("Every node starts. Try `ssv demo`.")
    return 0
