"""`python -m ssv_perception.nodes.tracker`."""

from ssv_core.ros.entry import run_package

run_package("ssv_perception.nodes.tracker")
