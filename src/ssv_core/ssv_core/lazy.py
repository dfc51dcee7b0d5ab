"""Public names that load on first use.

`ros2 launch` checks the nodes' parameters in the system's Python, which has no Numba. Importing a
package must therefore import none of its kernels.
"""

import ast
import importlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any


def exports(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return `__getattr__` and `__dir__` for what a package imports under `if TYPE_CHECKING`."""
    namespace = vars(sys.modules[package])
    homes = {
        alias.name: str(statement.module)
        for block in ast.parse(Path(namespace["__file__"]).read_bytes()).body
        if isinstance(block, ast.If)
        for statement in block.body
        if isinstance(statement, ast.ImportFrom)
        for alias in statement.names
    }

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        namespace[name] = getattr(importlib.import_module(homes[name]), name)
        return namespace[name]

    return load, lambda: sorted({*namespace, *homes})
