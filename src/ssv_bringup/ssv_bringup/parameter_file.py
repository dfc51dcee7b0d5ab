"""Reads the parameter file, and writes its default from the nodes' own dataclasses.

After a change to a node's parameters, `python -m ssv_bringup.parameter_file` in the checkout
rewrites src/ssv_bringup/config/ssv.yaml and docs/parameters.md.
"""

import json
import os
import re
import textwrap
from pathlib import Path
from typing import Any

import yaml

from ssv_bringup import table
from ssv_core.ros.parameters import (
    ParameterError,
    RobotParameters,
    Spec,
    from_values,
    specs,
    suggest,
)
from ssv_core.text import brief
from ssv_core.yaml_file import YamlError, read_yaml

_HEADER = """\
# Every parameter of SSV at its default. Copy this file, keep what you change, and pass it as
# `params_file:=FILE` to the launch file or as `--params FILE` to `ssv demo` and `ssv replay`.
"""
_PAGE = """\
# Parameters

[ssv.yaml](../src/ssv_bringup/config/ssv.yaml) holds all of these at their defaults, and
[ros.md](ros.md#parameters) says how to set them. `python -m ssv_bringup.parameter_file` writes
that file and this page from the nodes' own declarations. Those that are marked **Live** may
change while the node runs.
"""


class _Loader(yaml.SafeLoader):
    """Reads 1e-3 as a number, as ROS does, and merges repeated sections such as `/**:`."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        self.flatten_mapping(node)
        mapping: dict[Any, Any] = {}
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise yaml.MarkedYAMLError(None, None, "a key must be a name", key.start_mark)
        for key, value in self.construct_pairs(node, deep=True):
            both_sections = isinstance(value, dict) and isinstance(mapping.get(key), dict)
            mapping[key] = _merged(mapping[key], value) if both_sections else value
        return mapping


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def read(path: str | os.PathLike[str]) -> dict[str, dict[str, Any]]:
    """Return the file's checked parameters by node, "*" for all: a layer for `table.nodes`.

    A section counts for the node that its last name gives, whatever the namespace. ROS would
    pass over a misspelt one in silence.
    """
    try:
        layer: dict[str, dict[str, Any]] = {}
        _collect(read_yaml(path, _Loader) or {}, "", layer)
        for name in table.PACKAGES:
            check(name, {**layer.get("*", {}), **layer.get(name, {})})
    except OSError as error:
        raise ParameterError(f"Cannot read {path}: {error.strerror}") from error
    except (YamlError, ParameterError) as error:
        raise ParameterError(f"{path}: {error}") from error
    for values in layer.values():
        for name in ("scene_file", "urdf_file", "srdf_file"):
            if values.get(name):
                values[name] = str(Path(path).parent.absolute() / values[name])
            else:
                values.pop(name, None)  # The default must not take away the simulated table.
    return layer


def check(name: str, values: dict[str, Any]) -> Any:
    """Return the node's settings, or raise the error that it would raise at start-up."""
    try:
        return from_values(table.settings_of(name), values)
    except ParameterError as error:
        raise ParameterError(f"{name}: {error}") from error


def default_file() -> str:
    """The text of config/ssv.yaml."""
    lines = [_HEADER.rstrip()]
    for name, section in _sections().items():
        lines += ["", "/**:" if name == "*" else f"/**/{name}:", "  ros__parameters:"]
        for spec in section:
            notes = "; ".join(filter(None, (spec.constraint, spec.unit)))
            comment = f"{spec.description} [{notes}]" if notes else spec.description
            lines += [f"    # {line}" for line in textwrap.wrap(comment, 94)]
            lines += [f"    {spec.name}: {_default(spec)}"]
    return "\n".join(lines) + "\n"


def manual_page() -> str:
    """The text of docs/parameters.md."""
    lines = [_PAGE.rstrip()]
    for name, section in _sections().items():
        lines += ["", "## Every node" if name == "*" else f"## {name}", ""]
        lines += ["| Name | Default | Unit | Valid | Meaning |", "|---|---|---|---|---|"]
        lines += [
            f"| `{spec.name}` | `{_default(spec)}` | {spec.unit} | {spec.constraint} "
            f"| {spec.description}{'. **Live**' * spec.live} |"
            for spec in section
        ]
    return "\n".join(lines) + "\n"


def _collect(section: Any, where: str, layer: dict[str, dict[str, Any]]) -> None:
    if not isinstance(section, dict):
        stray = brief(where or section)
        raise ParameterError(f"{stray} must stand under a node and ros__parameters")
    for key, content in section.items():
        if key != "ros__parameters":
            _collect(content, f"{where}/{key}" if where else str(key), layer)
            continue
        name = where.rsplit("/", 1)[-1].replace("**", "*")
        if name != "*" and name not in table.PACKAGES:
            raise ParameterError(f"Unknown node '{name}'; {suggest(name, table.PACKAGES)}")
        if not isinstance(content, dict | None):
            raise ParameterError(f"ros__parameters of '{where}' must hold names and values")
        layer.setdefault(name, {}).update({str(k): v for k, v in (content or {}).items()})


def _merged(first: dict[Any, Any], second: dict[Any, Any]) -> dict[Any, Any]:
    return first | {
        key: _merged(first[key], value)
        if isinstance(value, dict) and isinstance(first.get(key), dict)
        else value
        for key, value in second.items()
    }


def _sections() -> dict[str, list[Spec]]:
    shared = specs(RobotParameters)
    own = {
        name: [spec for spec in specs(table.settings_of(name)).values() if spec.name not in shared]
        for name in table.PACKAGES
    }
    return {"*": list(shared.values()), **{name: x for name, x in own.items() if x}}


def _default(spec: Spec) -> str:
    value = spec.checked(spec.default)
    return json.dumps((list(value) or [""]) if spec.is_list else value)


if __name__ == "__main__":
    Path("src/ssv_bringup/config/ssv.yaml").write_text(default_file())
    Path("docs/parameters.md").write_text(manual_page())
