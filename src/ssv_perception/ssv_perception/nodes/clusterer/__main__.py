"""`python -m ssv_perception.nodes.clusterer`."""

from ssv_perception.nodes.clusterer.node import main

main()
