"""Render the README's animation from a recorded demo, through the viewer's own page.

docs/viewer.md has the commands. It needs Chromium on the PATH. Frames are rendered one by one, so
any computer gives the same film.
"""

import argparse
import io
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from ssv_core import Robot, Scene
from ssv_core.moveit.model import SceneModel
from ssv_core.moveit.snapshot import from_json
from ssv_core.ros import obstacles
from ssv_core.ros.stamps import to_seconds
from ssv_core.ros.transforms import TransformTree
from ssv_perception import decode_cloud
from ssv_sim import TABLE_FILE
from ssv_sim.bags.reader import Bag
from ssv_sim.nodes.bag_messages import messages, read_arm
from ssv_sim.nodes.viewer.inputs import cloud_points, headline, positions, readings
from ssv_sim.viewer.drawing import Moment
from ssv_sim.viewer.page import Page

sys.path.append(str(Path(__file__).parents[1] / "test"))
from support.browser import open_page

WIDTH, HEIGHT, RATE = 900, 500, 10
TOPICS = ["/ssv/points", "/ssv/obstacles", "/ssv/scene"]


def moments(bag: Bag, robot: Robot, start: float, seconds: float) -> Iterator[Moment]:
    """Yield what the viewer would have shown, from `start` seconds after the first goal."""
    arm, _ = read_arm(bag, ["/franka/joint_states"], robot)
    table, known, frames = Scene.from_moveit_yaml(TABLE_FILE), SceneModel(robot), TransformTree()
    for *_, message in messages(bag, ["/tf_static"]):
        for transform in message.transforms:
            frames.add(transform, static=True)
    statuses = [status for *_, status in messages(bag, ["/ssv/mpc_status"])]
    first = start + next(to_seconds(s.header.stamp) for s in statuses if s.plan.points)
    times = list(first + np.arange(0, seconds, 1 / RATE))
    latest: dict[str, Any] = {}
    for time, topic, message in messages(bag, TOPICS):
        while times and times[0] < time and len(latest) == len(TOPICS):
            now, cloud = times.pop(0), latest["/ssv/points"]
            recent = [s for s in statuses if now - 2 < to_seconds(s.header.stamp) <= now]
            tracks = obstacles.from_message(latest["/ssv/obstacles"])
            pose = frames.lookup(robot.base_link, cloud.header.frame_id)
            points = cloud_points(decode_cloud(cloud).reshape(-1, 3), pose, 10**5)
            own = robot.sphere_centers(arm.at(to_seconds(cloud.header.stamp)))
            points = points[points[:, 2] > 0.04]
            gaps = np.linalg.norm(points[:, None] - own, axis=2) - robot.spheres.radii
            known.restore(from_json(latest["/ssv/scene"].scene))
            named = known.scene()
            scene = replace(table, objects=(*table.objects, *named.objects), held=named.held)
            yield Moment(
                state=arm.at(now),
                cloud=points[gaps.min(axis=1) > 0.02],  # less table and arm, whose noise is costly
                scene=scene.with_spheres_of(tracks),
                plan=positions(robot, recent[-1].plan) if recent else None,
                readings=readings(recent, tracks),
                headline=headline(recent),
            )
        latest[topic] = message


def save(frames: list[Image.Image], file: Path) -> None:
    """Write a GIF with one palette and no dithering, so that still pixels cost nothing."""
    sample = Image.fromarray(np.concatenate([np.array(frame) for frame in frames[::5]]))
    palette = sample.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    file.parent.mkdir(parents=True, exist_ok=True)
    first.save(
        file, save_all=True, append_images=rest, duration=1000 // RATE, loop=0, optimize=True
    )
    print(f"Wrote {file}: {len(frames)} frames, {file.stat().st_size / 1e6:.2f} MB")


def main() -> None:
    """Render and save."""
    parser = argparse.ArgumentParser(description="Render a recorded demo as a GIF.")
    parser.add_argument("bag", type=Path)
    parser.add_argument("gif", type=Path)
    parser.add_argument("--start", type=float, default=0.0, help="s after the first goal")
    parser.add_argument("--seconds", type=float, default=6.0)
    args = parser.parse_args()
    robot, frames = Robot.load("fr3"), []
    page = Page(robot, 8080)
    page.server.initial_camera.position = (-0.55, -1.6, 1.42)
    page.server.initial_camera.look_at = (0.55, 0.0, 0.38)
    try:
        with Bag(args.bag) as bag, open_page(page.url, WIDTH, HEIGHT) as browser:
            for folder in ("Cameras", "Recent events"):  # which `moments` does not fill
                browser.get_by_text(folder, exact=True).click()
            for number, moment in enumerate(moments(bag, robot, args.start, args.seconds)):
                page.show(moment)
                page.server.gui.set_panel_label(label := f"SSV at {number / RATE:.1f} s")
                browser.get_by_text(label).wait_for()
                browser.evaluate(
                    "new Promise(r => requestAnimationFrame(() => requestAnimationFrame(r)))"
                )
                frames.append(Image.open(io.BytesIO(browser.screenshot())).convert("RGB"))
    finally:
        page.close()
    save(frames, args.gif)


if __name__ == "__main__":
    main()
