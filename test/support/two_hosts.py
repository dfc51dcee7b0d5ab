"""Cuts the link to the perception host. `test_two_hosts.py` runs it on the robot's host."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from support.loop import Loop, nodes
from support.ros import Session


def main(perception_host, link, logs):
    environment = {key: os.environ[key] for key in ["FASTRTPS_DEFAULT_PROFILES_FILE"]}
    far = ("ip", "netns", "exec", perception_host)
    # Clouds this small fit the kernel's default socket buffers.
    specs = nodes({"cell": {"camera_width": 120, "camera_height": 90, "veils": 0.0}}, planner=False)
    with Session(0, Path(logs)) as ros:
        ros.start(
            *(
                replace(x, environment=environment, prefix=far * ("perception" in x.module))
                for x in specs
            )
        )
        loop = Loop(ros)
        outcome = loop.cruise()
        subprocess.run([*far, "ip", "link", "set", link, "down"], check=True)
        loop.expect_braking(loop.last_obstacles)
        loop.expect_reason(outcome, "obstacles")
        ros.graph.check()
        subprocess.run([*far, "ip", "link", "set", link, "up"], check=True)
        loop.expect_no_motion_until_a_new_goal()


if __name__ == "__main__":
    main(*sys.argv[1:])
