"""`python -m ssv_sim.nodes.cell`."""

from ssv_core.ros.entry import run_package

run_package("ssv_sim.nodes.cell")
