"""The viewer, the logbook and the recorder, as `ssv demo` and `ssv replay` start them."""

import os
import re
import sys
import webbrowser
from pathlib import Path

from rich.console import Console

from ssv_bringup import table
from ssv_bringup.runner import Graph
from ssv_bringup.table import NodeSpec

PAGE = {"page": True, "send_goals": True}  # the viewer's parameters for a simulated arm


def logbook(folder: Path, *layers: table.Layer) -> NodeSpec:
    """Return the logbook, which writes to `folder` unless the layers name another."""
    [node] = table.nodes(["logbook"], *layers)
    return node.with_parameters(folder=node.parameters.get("folder") or folder.absolute())


def recorder(bag: Path) -> NodeSpec:
    """Return the node that records to a new folder."""
    from ssv_sim.bags.writer import check_free

    check_free(bag)
    return NodeSpec("recorder", "ssv_sim.nodes.recorder", {"bag": bag.absolute()})


def show_page(graph: Graph, console: Console) -> None:
    """Print the running viewer's address, and open it for a user at a desktop."""
    for url in re.findall(r"The page is at (\S+)", graph.log("viewer"))[:1]:
        console.print(f"Watch it at {url}")
        if sys.stdout.isatty() and (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            webbrowser.open(url)
