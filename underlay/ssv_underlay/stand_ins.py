"""Writes wire-compatible stand-ins for interface packages from the table in stand_ins.toml."""

import tomllib
from graphlib import TopologicalSorter
from pathlib import Path
from typing import Any

TYPES: dict[str, dict[str, Any]] = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())

_MANIFEST = """\
<?xml version="1.0"?>
<package format="3">
  <name>{package}</name>
  <version>0.0.0</version>
  <description>Wire-compatible stand-in for the types of {package} that SSV uses.</description>
  <maintainer email="maintainers@example.org">SSV maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
{depends}
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""

_CMAKE = """\
cmake_minimum_required(VERSION 3.16)
project({package})
foreach(package ament_cmake rosidl_default_generators {dependencies})
  find_package(${{package}} REQUIRED)
endforeach()
include(python_only.cmake)
rosidl_generate_interfaces({package} {files} DEPENDENCIES {dependencies})
ament_export_dependencies(rosidl_default_runtime)
ament_package(CONFIG_EXTRAS python_only.cmake)
"""


def packages() -> list[str]:
    """Names of the stand-in packages, each after those that it needs."""
    ours = sorted({name.split("/")[0] for name in TYPES})
    order = TopologicalSorter({package: _dependencies(package) for package in ours})
    return [package for package in order.static_order() if package in ours]


def sources(package: str) -> dict[str, str]:
    """The files of one stand-in ament package, as text by relative path."""
    files = {}
    for name, entry in _types_of(package).items():
        _, kind, short_name = name.split("/")
        lines = [*entry.get("constants", []), *entry.get("fields", [])]
        files[f"{kind}/{short_name}.{kind}"] = "\n".join(lines) + "\n"
    dependencies = _dependencies(package)
    files["CMakeLists.txt"] = _CMAKE.format(
        package=package, files=" ".join(files), dependencies=" ".join(dependencies)
    )
    depends = "\n".join(f"  <depend>{name}</depend>" for name in dependencies)
    files["python_only.cmake"] = Path(__file__).with_name("python_only.cmake").read_text()
    files["package.xml"] = _MANIFEST.format(package=package, depends=depends)
    return files


def _types_of(package: str) -> dict[str, dict[str, Any]]:
    return {name: entry for name, entry in TYPES.items() if name.startswith(f"{package}/")}


def _dependencies(package: str) -> list[str]:
    fields = [field for entry in _types_of(package).values() for field in entry.get("fields", [])]
    used = {field.split("/")[0] for field in fields if "/" in field}
    return sorted((used | {"builtin_interfaces"}) - {package})
