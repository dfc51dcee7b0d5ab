"""Simulated time is set back under a moving arm, as when a bag loops."""

import threading
import time

import pytest
from rosgraph_msgs.msg import Clock

from ssv_core.ros.stamps import to_time
from support.loop import REACTION, Loop, nodes, stamp

JUMP = 100.0


class Ticker(threading.Thread):
    def __init__(self, ros):
        super().__init__(daemon=True)
        self.offset = 1000.0 - time.monotonic()
        self.stopping = threading.Event()
        self._publisher = ros.node.create_publisher(Clock, "/clock", 1)

    def now(self):
        return time.monotonic() + self.offset

    def run(self):
        last = time.monotonic()
        while not self.stopping.wait(0.01):
            pause, last = time.monotonic() - last, time.monotonic()
            self.offset -= max(pause - 0.03, 0.0)  # if this process stalls, time must not leap
            self._publisher.publish(Clock(clock=to_time(self.now())))


@pytest.fixture
def clock(ros):
    ticker = Ticker(ros)
    ticker.start()
    yield ticker
    ticker.stopping.set()
    ticker.join()


def test_time_jumps_back(ros, clock):
    ros.start(*nodes({"*": {"use_sim_time": True}}, planner=False))
    loop = Loop(ros)
    outcome = loop.cruise()
    jumped = clock.now()
    clock.offset -= JUMP
    braking = stamp(loop.come_to_rest())
    assert (braking + JUMP if braking < jumped - JUMP / 2 else braking) - jumped <= REACTION
    loop.expect_reason(outcome, "time|clock")
    ros.wait(lambda: loop.last_obstacles() < jumped - JUMP / 2, "obstacles on the new clock")
    loop.expect_no_motion_until_a_new_goal()
