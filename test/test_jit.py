"""The kernels' cache, the extensions of Numba's compiler, and the kernels as plain Python."""

import json
import os
import subprocess
import sys

import pytest

CONSTANTS = """
import numpy as np
NUMBER, PAIR, TABLE, MEMBER, DEFAULT, DEEP = {0}, (0, {0}), np.full(2, {0}), {0}, {0}, {0}
def computed(): return {0}
"""
HELPERS = """
from ssv_core.jit import borrowing, leaf
from ssv_probe.constants import DEEP
@leaf
def deep(): return DEEP
@borrowing
def shared(): return deep()
"""
EDITED = """
from ssv_core.jit import leaf
@leaf
def edited(): return {0}
"""
STRUCTS = """
from typing import NamedTuple
import numpy as np
from ssv_core.jit import borrowing, leaf
from ssv_core.jit_helpers import by_reference
@by_reference
class Inner(NamedTuple):
    scale: float
    values: np.ndarray
@by_reference
class Outer(NamedTuple):
    out: np.ndarray
    inner: Inner
@leaf
def scaled(inner, index): return inner.scale * inner.values[index]
@borrowing
def fill(outer): outer.out[0] = scaled(outer.inner, 0) + scaled(outer.inner, 1)
"""
KERNELS = """
from ssv_core.jit import kernel
from ssv_planner.collision import lanes
from ssv_probe import constants
from ssv_probe.constants import DEFAULT, NUMBER, PAIR, TABLE, computed
from ssv_probe.edited import edited
from ssv_probe.helpers import shared
from ssv_probe.structs import fill
@kernel
def number(): return NUMBER
@kernel
def pair(): return PAIR[1]
@kernel
def table(): return TABLE[0]
@kernel
def member(): return constants.MEMBER
@kernel
def _with_default(value=DEFAULT): return value
@kernel
def default(): return _with_default()
@kernel
def late(): return LATE
@kernel
def through_helpers(): return shared()
@kernel
def helper_source(): return edited()
@kernel
def by_pointer(outer): fill(outer)
@kernel
def in_lanes(rows):
    a, b = lanes.load(rows, 0), 0.5 * lanes.numbered() - lanes.spread(4.0)
    sine, cosine = lanes.sine_and_cosine(a)
    lanes.store(rows, 1, lanes.if_less(a, b, sine, lanes.root(lanes.absolute(b))))
    lanes.store(rows, 2, lanes.lesser(cosine, 0.5) + lanes.greater(a, b))
    return a < b, a < 1.0, float(lanes.greatest(a))
LATE = computed()
"""
REPORT = """
import json
import numpy as np
from ssv_probe import kernels, structs
names = "number pair table member default late through_helpers helper_source".split()
outer = structs.Outer(np.zeros(1), structs.Inner(2.0, np.array([3.0, 4.0])))
kernels.by_pointer(outer)
rows = np.random.default_rng(0).uniform(-7, 7, (3, 16)).astype(np.float32)
plain = rows.copy()
print(json.dumps({
    "values": {name: int(getattr(kernels, name)()) for name in names},
    "filled": outer.out[0],
    "loaded": len(kernels.by_pointer.stats.cache_hits),
    "compiled": [*kernels.in_lanes(rows), *rows.ravel().tolist()],
    "plain": [*kernels.in_lanes.py_func(plain), *plain.ravel().tolist()],
}))
"""
SMALL_PLAN = """
import numpy as np
from ssv_core import Box, Robot, Scene, SceneObject
from ssv_planner import Planner
robot = Robot.load("fr3")
ready, turn, pose = robot.named_states["ready"], 0.6 * np.eye(7)[0], np.eye(4)
pose[:3, 3] = robot.link_pose(ready)[:3, 3]
scene = Scene().with_objects(SceneObject("die", [Box((0.02, 0.02, 0.02), pose=pose)]))
result = Planner(robot).plan(ready + turn, ready - turn, scene, timed=True, time_limit=None)
print(int(result.ok) * len(result.waypoints))
"""


def run(program, folder, **variables):
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", **variables}
    command = sys.executable, "-c", program
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """What a package of kernels gives, and then gives after edits that leave its file alone."""
    package = tmp_path_factory.mktemp("kernels") / "ssv_probe"
    package.mkdir()
    for name, text in {"helpers": HELPERS, "structs": STRUCTS, "kernels": KERNELS}.items():
        (package / f"{name}.py").write_text(text)
    found = []
    for value in (1, 2):
        (package / "constants.py").write_text(CONSTANTS.format(value))
        (package / "edited.py").write_text(EDITED.format(value))
        found.append(run(REPORT, package.parent))
    return found


def test_a_kernel_follows_constants_and_helpers_in_other_files(reports):
    for value, report in enumerate(reports, 1):
        assert report["values"] == dict.fromkeys(report["values"], value)


def test_an_untouched_kernel_is_loaded_and_finds_its_helpers(reports):
    assert [report["loaded"] for report in reports] == [0, 1]
    assert [report["filled"] for report in reports] == [14, 14]


def test_lanes_do_the_same_compiled_and_plain(reports):
    for report in reports:
        assert report["compiled"] == pytest.approx(report["plain"], abs=1e-5)


def test_a_detour_is_planned_with_the_compiler_switched_off(tmp_path):
    assert run(SMALL_PLAN, tmp_path, NUMBA_DISABLE_JIT="1") > 2
