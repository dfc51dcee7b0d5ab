"""`python -m ssv_planner.nodes.scene`."""

from ssv_planner.nodes.scene.node import main

main()
