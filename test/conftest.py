"""Fixtures for tests that use ROS. All traffic stays on loopback, each test in its own domain."""

import os
import re
import time
from types import SimpleNamespace

import pytest
import threadpoolctl

from ssv_bringup import loopback, table
from ssv_planner.planning import request

os.environ.update(table.ONE_THREAD)
threadpoolctl.threadpool_limits(1)
loopback.confine()

REAL_TIME = re.compile(r"/test/(system|mpc)/")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"ros_domain", "module_ros"} & set(item.fixturenames):
            item.add_marker("ros")
        if item.get_closest_marker("ros") and REAL_TIME.search(item.path.as_posix()):
            item.add_marker("real_time")


@pytest.fixture(autouse=True, scope="session")
def time_limits_count_cpu_time():
    """A busy machine must not time out a plan that is made in the tests' own process."""
    initialise = request.Request.__init__

    def begin(self, **options):
        initialise(self, **{"began": time.process_time(), **options})

    with pytest.MonkeyPatch.context() as patch:
        clocks = SimpleNamespace(monotonic=time.process_time, thread_time=time.thread_time)
        patch.setattr(request, "time", clocks)
        patch.setattr(request.Request, "__init__", begin)
        yield


@pytest.fixture
def ros_domain(monkeypatch):
    """A domain of this test's own, which commands that it runs inherit."""
    with loopback.private_domain() as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        yield domain


@pytest.fixture
def ros(ros_domain, tmp_path):
    """A `support.ros.Session` for one test."""
    from support.ros import Session

    with Session(ros_domain, tmp_path / "nodes") as session:
        yield session


@pytest.fixture(scope="module")
def module_ros(tmp_path_factory):
    """A `support.ros.Session` whose nodes serve a whole test file."""
    from support.ros import Session

    logs = tmp_path_factory.mktemp("nodes")
    with loopback.private_domain() as domain, Session(domain, logs) as session:
        yield session
