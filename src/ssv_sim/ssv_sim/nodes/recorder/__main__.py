"""`python -m ssv_sim.nodes.recorder`."""

from ssv_sim.nodes.recorder.node import main

main()
