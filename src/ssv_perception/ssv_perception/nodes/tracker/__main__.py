"""`python -m ssv_perception.nodes.tracker`."""

from ssv_perception.nodes.tracker.node import main

main()
