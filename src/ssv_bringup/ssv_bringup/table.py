"""The one table of nodes that the launch file, `ssv demo`, `ssv replay` and the tests start."""

import importlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

PACKAGES = {
    "scene": "ssv_planner",
    "clusterer": "ssv_perception",
    "tracker": "ssv_perception",
    "planner": "ssv_planner",
    "mpc": "ssv_planner",
    "relay": "ssv_planner",
    "cell": "ssv_sim",
    "viewer": "ssv_sim",
    "logbook": "ssv_sim",
}
PIPELINE = ("clusterer", "tracker", "planner", "mpc")
SUITE = ("scene", *PIPELINE)  # The pipeline also works without the scene's owner.
NAMESPACE = "/ssv"

Layer = Mapping[str, Mapping[str, Any]]  # parameters by node, or by "*" for every node

# The nodes share the cores, and small problems solve faster on one thread.
ONE_THREAD = dict.fromkeys(
    ("MKL_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"
)


@dataclass(frozen=True)
class NodeSpec:
    """How to start one node. Without a `namespace` it keeps its own."""

    name: str
    module: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)
    namespace: str | None = None
    environment: Mapping[str, str] = field(default_factory=dict)
    prefix: tuple[str, ...] = ()  # a command that runs it, such as `ip netns exec NAME`

    @property
    def ros_parameters(self) -> dict[str, Any]:
        """The parameters as a ROS parameter file can hold them."""
        return {name: _plain(value) for name, value in self.parameters.items()}

    def with_parameters(self, **parameters: Any) -> "NodeSpec":
        """Return the same node with some parameters changed."""
        return replace(self, parameters={**self.parameters, **parameters})


def node(name: str, **parameters: Any) -> NodeSpec:
    """Return one node of the table."""
    return NodeSpec(name, f"{PACKAGES[name]}.nodes.{name}", parameters)


def settings_of(name: str) -> type:
    """Return the dataclass of a node's parameters."""
    module = importlib.import_module(f"{node(name).module}.parameters")
    settings: type = getattr(module, f"{name.title()}Parameters")
    return settings


def nodes(names: Iterable[str], *layers: Layer) -> list[NodeSpec]:
    """Return the named nodes. A later layer overrides an earlier one."""
    specs = [node(name) for name in names]
    for layer in layers:
        specs = [
            spec.with_parameters(**{**layer.get("*", {}), **layer.get(spec.name, {})})
            for spec in specs
        ]
    return specs


def simulation(*layers: Layer, view: bool = False) -> list[NodeSpec]:
    """Return the simulated cell and the pipeline, which knows the cell's table as a fixture."""
    from ssv_sim import TABLE_FILE

    names = ("cell", *SUITE, *(["viewer"] if view else []))
    return nodes(names, {"*": {"scene_file": TABLE_FILE}}, *layers)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        has_float = any(isinstance(element, float) for element in value)
        # ROS wants one type in a list, and has no way to write an empty one.
        return [float(element) if has_float else _plain(element) for element in value] or [""]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
