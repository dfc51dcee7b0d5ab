"""`python -m ssv_planner.nodes.scene`."""

from ssv_core.ros.entry import run_package

run_package("ssv_planner.nodes.scene")
