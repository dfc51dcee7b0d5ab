"""What the packages export is complete, and what the manual says of the code is so."""

import ast
import importlib
import inspect
import pkgutil
import re
import typing
from functools import cached_property
from pathlib import Path

import pytest

from ssv_planner.nodes.controller_parameters import DELTA

ROOT = Path(__file__).parents[1]
PACKAGES = [importlib.import_module(x) for x in ("ssv_core", "ssv_perception", "ssv_planner")]
PUBLIC = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}
OPAQUE = {"Scan"}  # only handed from one call to the next


def annotated(thing):
    """Yield a public name, and of a class also its constructor, methods and properties."""
    if inspect.isclass(thing) or inspect.isfunction(thing):
        yield thing
    for name, member in inspect.getmembers(thing) if inspect.isclass(thing) else ():
        if name == "__init__" or not name.startswith("_"):
            member = member.func if isinstance(member, cached_property) else member
            if inspect.isfunction(member := getattr(member, "fget", member)):
                yield member


def classes_in(hint):
    if inspect.isclass(hint) and hint.__module__.startswith("ssv_"):
        yield hint
    for part in hint if isinstance(hint, list) else typing.get_args(hint):
        yield from classes_in(part)


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_every_public_name_loads_on_first_use(package):
    assert set(package.__all__) <= set(dir(package))
    assert all(getattr(package, name) is not None for name in package.__all__)
    assert not hasattr(package, "nothing")


def test_every_type_in_a_public_signature_is_exported():
    used = {
        kind: thing.__qualname__
        for public in PUBLIC.keys() - OPAQUE
        for thing in annotated(PUBLIC[public])
        for name, hint in typing.get_type_hints(thing, localns=PUBLIC).items()
        if not name.startswith("_")
        for kind in classes_in(hint)
    }
    assert PUBLIC["Forecast"] in used and PUBLIC["Knots"] in used
    assert {kind: user for kind, user in used.items() if kind not in PUBLIC.values()} == {}


def unexplained(thing):
    """Yield the arguments and fields that neither a docstring nor a field's comment explains."""
    source = inspect.getsource(thing)
    top, lines = ast.parse(source).body[0], source.splitlines()
    for node in top.body if inspect.isclass(thing) else [top]:
        text, names = ast.get_docstring(top) or "", []
        if isinstance(node, ast.AnnAssign) and "  # " not in lines[node.end_lineno - 1]:
            names = [node.target.id]
        elif isinstance(node, ast.FunctionDef) and not re.match(r"_(?!_init__)", node.name):
            own = ast.get_docstring(node) or ""
            text = f"{text}\n{own}" if node.name == "__init__" else own
            names = [x.arg for x in ast.walk(node.args) if isinstance(x, ast.arg)]
        for name in names:
            if name != "self" and name[0] != "_" and not re.search(rf"`{name}`|\n +{name}:", text):
                yield f"{thing.__name__}: {name} in {getattr(node, 'name', 'its fields')}"


def test_every_public_argument_and_field_is_explained():
    things = [PUBLIC[name] for name in sorted(PUBLIC.keys() - OPAQUE)]
    things = [x for x in things if inspect.isclass(x) or inspect.isfunction(x)]
    assert [fault for thing in things for fault in unexplained(thing)] == []
    assert len(list(unexplained(classes_in))) == 1  # it has an argument, and no docstring


def test_each_equation_of_the_paper_is_cited_where_the_manual_says():
    manual, cited = (ROOT / "docs/method.md").read_text(), set()
    for numbers, name in re.findall(r"^\| (\(\d.*?) \|.*`(.+)` \|$", manual, re.MULTILINE):
        docstring = pkgutil.resolve_name(f"ssv_planner.{name}").__doc__
        for number in numbers.split(", "):
            assert number in docstring, name
            cited.add(number)
    assert cited == {f"({number})" for number in range(1, 19)}


def test_delta_has_one_definition():
    files = [ROOT / "docs/method.md", ROOT / "src/ssv_msgs/msg/PlanningOptions.msg"]
    docstrings = [PUBLIC["Planner"].plan.__doc__, PUBLIC["Mpc"].__doc__]
    for text in [*docstrings, *(file.read_text() for file in files)]:
        assert DELTA.lower() in " ".join(text.lower().split())
