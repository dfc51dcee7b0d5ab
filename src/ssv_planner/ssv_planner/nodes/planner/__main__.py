"""`python -m ssv_planner.nodes.planner`."""

from ssv_planner.nodes.planner.node import main

main()
