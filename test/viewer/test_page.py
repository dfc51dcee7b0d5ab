"""The viewer node, seen and used through headless Chromium."""

import array
import io
import re
import threading
import time
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlparse

import msgspec
import numpy as np
import psutil
import pytest
import rclpy
import viser
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from PIL import Image
from rclpy.action import ActionServer, CancelResponse
from sensor_msgs.msg import CameraInfo, JointState, PointCloud2
from sensor_msgs.msg import Image as DepthImage
from ssv_msgs.action import MoveTo
from ssv_msgs.msg import Event, MpcStatus, ObstacleArray
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import MarkerArray

from ssv_bringup import observers, table
from ssv_core import Scene
from ssv_core.ros import cameras, obstacles
from ssv_core.ros.stamps import to_time
from ssv_core.ros.transforms import STATIC_QOS, to_matrix
from ssv_perception import Clusterer
from ssv_perception.cloud.decode import decode_cloud
from ssv_perception.nodes import messages
from ssv_sim.nodes import event_messages
from support import bags
from support.browser import CHROMIUM, open_page
from support.clouds import depth_messages

ROBOT, READY = bags.ROBOT, bags.ROBOT.named_states["ready"]
BALL = np.array([0.6, 0.4, 0.4])
MARKUP = "<img src=x onerror=alert(1)>"
# What the page's own script does: connect, say that it is there, and then send what it is given.
CONNECT = """([url, version, messages]) => new Promise(done => {
    const socket = new WebSocket(url, `viser-v${version}`);
    let heard = 0;
    socket.onopen = () => messages.forEach(bytes => socket.send(new Uint8Array(bytes)));
    socket.onmessage = () => ++heard == 5 && socket.close(1000);
    socket.onclose = event => done({code: event.code, heard});
})"""


class World:
    """Publishes what the other nodes would, and takes goals."""

    def __init__(self, ros):
        self.ros, self.goals, self.calls = ros, [], []
        self.status = {"state": MpcStatus.MOVING}
        self.mpc = rclpy.create_node("mpc", namespace="/ssv", context=ros.context)
        self.mpc.declare_parameter("speed_override", 80.0)
        ros.executor.add_node(self.mpc)
        for name in ("pause", "resume", "recover"):
            self.mpc.create_service(Trigger, name, partial(self._answer, name))
        self.events = ros.publisher(Event, "/ssv/events", event_messages.QOS)
        self._reports = ros.publisher(DiagnosticArray, "/ssv/cameras", cameras.QOS)
        self._detections = ros.publisher(ObstacleArray, "/ssv/detections")
        self._static = ros.publisher(TFMessage, "/tf_static", STATIC_QOS)
        self._static.publish(bags.mount())
        self._cloud = bags.cloud_message(bags.make_camera(), 0, READY, BALL)
        clusterer = Clusterer(robot=ROBOT)
        scan = clusterer.scan(decode_cloud(self._cloud), base_from_camera=bags.CAMERA, q=READY)
        self._seen = clusterer.fuse([scan, scan])
        sensor = bags.make_camera().sensor
        self._depth, self.info = depth_messages(np.ones((sensor.height, sensor.width, 3)), sensor)
        self._depth.data[2:] = array.array("B", bytes(len(self._depth.data) - 2))
        self._depth.header.frame_id = "camera"
        self.infos = ros.publisher(CameraInfo, "/side/camera_info")
        topics = {
            DepthImage: "/side/depth",
            JointState: "/franka/joint_states",
            PointCloud2: "/ssv/points",
            ObstacleArray: "/ssv/obstacles",
            MpcStatus: "/ssv/mpc_status",
        }
        self._outputs = {kind: ros.publisher(kind, topic) for kind, topic in topics.items()}
        self.timer = ros.node.create_timer(1 / 15, self._publish)
        self._server = ActionServer(
            ros.node,
            MoveTo,
            "/ssv/move_to",
            lambda _: MoveTo.Result(),
            handle_accepted_callback=self.goals.append,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def _answer(self, name, *_):
        self.calls.append(name)
        return Trigger.Response(success=True, message=f"Done with {name}")

    def _publish(self):
        header = Header(stamp=to_time(now := self.ros.now()), frame_id=ROBOT.base_link)
        self._cloud.header.stamp = self._depth.header.stamp = header.stamp
        points = [JointTrajectoryPoint(positions=READY - k * np.eye(7)[0]) for k in (0, 1)]
        plan = JointTrajectory(joint_names=ROBOT.joint_names, points=points)
        for message in (
            bags.joint_message(now, READY, np.zeros(7)),
            self._cloud,
            self._depth,
            obstacles.to_message(Scene.from_spheres([BALL], [0.08], [1e-4 * np.eye(3)]), header),
            MpcStatus(header=header, risk=0.0125, clearance=0.2, plan=plan, **self.status),
        ):
            self._outputs[type(message)].publish(message)
        self._detections.publish(messages.to_message(self._seen, header))
        reports = [
            DiagnosticStatus(name="/ssv/points", message="Good"),
            DiagnosticStatus(name="/side/depth", level=DiagnosticStatus.ERROR, message="Covered"),
        ]
        self._reports.publish(DiagnosticArray(header=header, status=reports))


@pytest.fixture(scope="module")
def world(module_ros):
    topics = {"cloud_topics": ["/ssv/points"], "depth_topics": ["/side/depth"]}
    module_ros.start(table.node("viewer", **observers.PAGE, **topics, port=18080, rate=4.0))
    return World(module_ros)


@pytest.fixture(scope="module")
def url(world):
    return re.search(r"The page is at (\S+)", world.ros.graph.log("viewer"))[1]


@pytest.fixture(scope="module")
def page(url):
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with open_page(url, 950, 560) as page:
        yield page


def eventually(world, condition, what):
    deadline = time.monotonic() + 180
    while not (value := world.ros.spin(0.7) or condition()):
        assert time.monotonic() < deadline, f"Waited in vain for {what}"
    return value


def pixels(page):
    """Return the masks of the picture's colours, left of the panel."""
    image = np.array(Image.open(io.BytesIO(page.screenshot())).convert("RGB"), int)[:, :560]
    red, green, blue = image.transpose(2, 0, 1)
    return {
        "arm": image.min(axis=2) > 170,
        "track": (red > 170) & (green > 0.45 * red) & (blue < 0.6 * red),
        "sweep": (blue > red + 30) & (green > red + 20) & (red < 90),
        "handle": (red > 200) & (green < 70) & (blue > green + 20),
    }


def says(page, pattern):
    return re.search(pattern, page.inner_text("body"), re.S)


def test_it_listens_on_loopback_only(world, url):
    sockets = psutil.Process(world.ros.graph.pid("viewer")).net_connections("tcp")
    assert [tuple(x.laddr) for x in sockets if x.status == "LISTEN"] == [
        ("127.0.0.1", urlparse(url).port)
    ]


def test_markers_go_out(world):
    heard = []
    listener = world.ros.node.create_subscription(
        MarkerArray, "/ssv/markers", lambda m: heard.append(m), 1
    )
    wanted = {"arm", "tracks", "covariances", "swept_volume", "tool_path", "status"}
    world.ros.wait(
        lambda: heard and wanted <= {marker.ns for marker in heard[-1].markers}, "markers"
    )
    world.ros.node.destroy_subscription(listener)


def test_a_depth_image_needs_its_camera_info(world, page):
    eventually(world, lambda: says(page, "No CameraInfo on /side/camera_info"), "the complaint")
    world.infos.publish(world.info)
    eventually(world, lambda: not says(page, "CameraInfo"), "the complaint to go")


def test_the_page_draws_the_cell_with_rate_and_risk(world, page, tmp_path):
    eventually(
        world, lambda: says(page, r"moving.*Rate\s+[1-9][\d.]+ Hz.*Risk\s+1\.25 %"), "the readings"
    )
    eventually(world, lambda: min(mask.sum() for mask in pixels(page).values()) > 30, "every layer")
    page.screenshot(path=tmp_path / "page.png")


def test_it_says_what_the_arm_does_and_why_and_what_each_camera_cannot_see(world, page, tmp_path):
    why = f"The arm waits or gives way, to keep fr3_hand clear of '{MARKUP}'"
    world.status = {"state": MpcStatus.MOVING, "limit": MpcStatus.LIMIT_OBSTACLE, "message": why}
    world.events.publish(Event(kind="evasion", cause="obstacle", duration=0.4, message=MARKUP))
    eventually(world, lambda: says(page, r"Waiting.*evasion: obstacle, 0\.4 s"), "the event")
    assert why in page.inner_text("#state") and MARKUP in page.inner_text("#events")
    assert not page.locator("#state img, #events img").count()
    assert re.fullmatch(
        r"/ssv/points Good\s+Cannot see \d+ % of the arm's reach.*/side/depth Covered\s*",
        page.inner_text("#cameras"),
        re.S,
    )
    assert {"Tracks", "Swept volume"} < set(page.inner_text("#legend").splitlines())
    page.screenshot(path=tmp_path / "page.png")


def test_the_operator_pauses_resumes_recovers_and_sets_the_speed(world, page):
    for name in ("Pause", "Resume", "Recover"):
        page.get_by_role("button", name=name).dispatch_event("click")
        eventually(world, partial(says, page, f"{name}: Done with {name.lower()}"), "the answer")
    assert world.calls == ["pause", "resume", "recover"]
    slider = page.get_by_role("slider")
    assert slider.get_attribute("aria-valuenow") == "80"  # the MPC's own
    slider.press("ArrowLeft")
    eventually(world, lambda: world.mpc.get_parameter("speed_override").value == 79, "the speed")


class ForeignSite(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(b"<title>Another site</title>")


def test_only_the_pages_own_origin_with_the_token_can_act(world, page, url):
    with_token = url.partition("?websocket=")[2]
    without = with_token.rpartition("/")[0]
    camera = {"wxyz": [1, 0, 0, 0], "position": [1, 1, 1], "look_at": [0, 0, 0], "fov": 1.0}
    camera |= {"up_direction": [0, 0, 1], "near": 0.1, "far": 9.0}
    camera |= {"type": "ViewerCameraMessage", "image_height": 9, "image_width": 9}
    drags = [  # of the handle, whether it is everybody's or that of one of the first clients
        {"type": "TransformControlsDragEndMessage", "name": "/goal", "owner": owner}
        for owner in ["", *map(str, range(20))]
    ]
    sent = [list(msgspec.msgpack.encode(x)) for x in (camera, *drags)]

    def connect(tab, address):
        tab.evaluate(f"x => {{ ({CONNECT})(x).then(y => self.end = y); self.end = null }}",
                     [address, viser.__version__, sent])  # fmt: skip

        def end():  # A picture that keeps still sends nothing, so give it news.
            world.events.publish(Event(kind="wait", message=f"At {world.ros.now()}"))
            return tab.evaluate("self.end")

        return eventually(world, end, "the connection's end")

    with ThreadingHTTPServer(("127.0.0.1", 0), ForeignSite) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        with page.context.browser.new_page() as foreign:
            foreign.goto(f"http://127.0.0.1:{site.server_port}")
            assert connect(foreign, with_token) == {"code": 1008, "heard": 0}
        site.shutdown()
    for address in (without, f"{with_token}x"):
        assert connect(page, address)["heard"] >= 5  # It may watch.
    assert not world.goals
    connect(page, with_token)
    eventually(world, lambda: world.goals, "the same messages to act, with both")
    world.goals.clear()
    assert (
        with_token.rpartition("/")[2]
        not in world.ros.wait(lambda: world.ros.health("/ssv/viewer")).message
    )


def test_dragging_the_handle_sends_a_goal_and_stop_cancels_it(world, page):
    handle = eventually(world, lambda: np.argwhere(pixels(page)["handle"]).tolist(), "the handle")
    y, x = sorted(handle, key=lambda pixel: pixel[1])[
        int(0.9 * len(handle))
    ]  # the red arrow's head
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 40, y + 10, steps=2)
    world.ros.spin(0.5)
    assert not world.goals, "The arm must wait until the user lets go"
    page.mouse.up()
    goal = eventually(world, lambda: world.goals, "the goal")[0]
    moved = to_matrix(goal.request.pose_goal.pose) - ROBOT.link_pose(READY)
    assert (goal.request.pose_goal.header.frame_id, goal.request.hold) == ("fr3_link0", True)
    assert 0.03 < moved[0, 3] < 0.4
    np.testing.assert_allclose(np.delete(moved, 3), 0, atol=1e-4)

    page.get_by_role("button", name="Stop").dispatch_event("click")
    eventually(world, lambda: goal.is_cancel_requested, "the cancel request")


def test_stale_data_leaves_the_picture(world, page):
    world.timer.cancel()
    page.mouse.move(5, 5)  # or the handle lights up in yellow
    eventually(
        world, lambda: says(page, r"MPC\s+silent.*Tracked spheres\s+0"), "the silence to show"
    )
    eventually(world, lambda: pixels(page)["track"].sum() < 30, "the track to go")
