"""`python -m ssv_planner.nodes.relay`."""

from ssv_planner.nodes.relay.node import main

main()
