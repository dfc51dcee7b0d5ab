"""Starts a node as `python -m PACKAGE` does."""

import gc
import importlib


def run_package(package: str) -> None:
    """Import `package.node`, and run its `main`.

    What the imports make is there to stay. Looking for garbage in it is a tenth of a start.
    """
    gc.disable()
    module = importlib.import_module(f"{package}.node")
    gc.freeze()
    gc.enable()
    module.main()
