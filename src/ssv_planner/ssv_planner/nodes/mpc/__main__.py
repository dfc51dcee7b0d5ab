"""`python -m ssv_planner.nodes.mpc`."""

from ssv_planner.nodes.mpc.node import main

main()
