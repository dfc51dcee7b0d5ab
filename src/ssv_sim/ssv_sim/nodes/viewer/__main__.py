"""`python -m ssv_sim.nodes.viewer`."""

from ssv_core.ros.entry import run_package

run_package("ssv_sim.nodes.viewer")
