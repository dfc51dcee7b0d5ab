"""`python -m ssv_sim.nodes.logbook`."""

from ssv_core.ros.entry import run_package

run_package("ssv_sim.nodes.logbook")
