"""`python -m ssv_sim.nodes.cell`."""

from ssv_sim.nodes.cell.node import main

main()
