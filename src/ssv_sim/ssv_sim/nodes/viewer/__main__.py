"""`python -m ssv_sim.nodes.viewer`."""

from ssv_sim.nodes.viewer.node import main

main()
