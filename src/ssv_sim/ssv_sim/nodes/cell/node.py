"""The simulated cell: an arm with its driver, depth cameras, moving obstacles and the truth."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from sensor_msgs.msg import JointState
from ssv_msgs.msg import SimTruth
from ssv_msgs.srv import StartScenario
from tf2_msgs.msg import TFMessage

from ssv_core import Robot, Scene, SsvError
from ssv_core.ros.health import ERROR, OK
from ssv_core.ros.node import SsvNode, load_robot, run_node
from ssv_core.ros.scene_messages import to_pose
from ssv_core.ros.stamps import to_time
from ssv_core.text import printable
from ssv_sim.arm import Mode
from ssv_sim.controller import CYCLE, Point, Trajectory
from ssv_sim.nodes.cell.cameras import CameraDriver
from ssv_sim.nodes.cell.commands import Commands
from ssv_sim.nodes.cell.controller_manager import ControllerManager
from ssv_sim.nodes.cell.driver import Driver
from ssv_sim.nodes.cell.faults import serve_faults
from ssv_sim.nodes.cell.gripper import GripperServer
from ssv_sim.nodes.cell.merger import Merger
from ssv_sim.nodes.cell.parameters import CellParameters
from ssv_sim.nodes.cell.speed_slider import SpeedSlider
from ssv_sim.nodes.messages import Pace
from ssv_sim.physics import Physics
from ssv_sim.pid import CONTROLLERS_FILE, read_gains
from ssv_sim.scenario import layout_of, make_scenario
from ssv_sim.servo import Servo
from ssv_sim.world import World

_TICK = 0.01  # s between batches of control cycles
_LONGEST_BATCH = 10.0  # s; the rest of a longer gap is taken for a jump of the clock


class Cell(SsvNode[CellParameters]):
    """Keeps the world abreast of ROS time, and lets each part publish what it sees."""

    def __init__(self) -> None:
        super().__init__("cell", CellParameters)
        settings = self.settings
        robot = load_robot(settings)
        with tempfile.TemporaryDirectory() as folder:
            file = settings.scene_file or layout_of(robot).table_file(Path(folder))
            fixtures = Scene.from_moveit_yaml(file)
        servo = self._servo(robot)
        self._world = world = World(
            robot,
            fixtures,
            None if servo else self._physics(robot),
            smooth_velocities=settings.smooth_velocities,
            servo=servo,
            parts=Scene.from_moveit_yaml(settings.parts_file) if settings.parts_file else None,
            part_mass=settings.part_mass,
        )
        with suppress(SsvError):  # This and the next lines compile the kernels.
            make_scenario(robot, 0)
        start = world.arm.state[0].copy()
        world.arm.drive(0 * start)
        world.advance(CYCLE)
        world.arm.follow(Trajectory(robot.joint_names, [Point(0.0, start)]))
        world.advance(2 * CYCLE)
        world.stage.play(make_scenario(robot, settings.seed, 0, settings.scenario))

        faults = serve_faults(self, world.arm)
        self._commands = Commands(self, world.arm)
        self._manager = ControllerManager(self, world.arm)
        self._driver = Driver(self, world, faults)
        hand = world.hand if settings.gripper_action else None
        self._gripper = GripperServer(self, hand) if hand else None
        self._slider = SpeedSlider(self, servo) if settings.speed_scaling_topic else None
        self._merger = Merger(self, robot)
        cameras = len(settings.camera_topics())
        self._cameras = [CameraDriver(self, world, faults, index) for index in range(cameras)]
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        static = [*self._merger.static, *(camera.mount for camera in self._cameras)]
        self.create_publisher(TFMessage, "/tf_static", latched).publish(
            TFMessage(transforms=static)
        )
        self._truth_output = self.create_publisher(SimTruth, "/sim/truth", 100)
        self._truth_pace = Pace(settings.truth_rate)
        self._worker = ThreadPoolExecutor(1)  # Drawing a scenario can take a tenth of a second.
        self.create_service(
            StartScenario,
            "/sim/start_scenario",
            self._start_scenario,
            callback_group=MutuallyExclusiveCallbackGroup(),
        )

        self._epoch: float | None = None  # the ROS time of the world's time zero
        self._on_system_time = not self.get_parameter("use_sim_time").value
        self._logged = (0, 0)
        self.create_timer(_TICK, self._tick, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _servo(self, robot: Robot) -> Servo | None:
        settings = self.settings
        has_gains = robot.joint_names[0].endswith("fr3_joint1") or settings.controllers_file
        if settings.command_interface == "effort" and not has_gains:
            self.get_logger().info(f"There are no gains for {robot.name}: using positions")
        elif settings.command_interface != "position":
            return None
        return Servo(robot, settings.servo_lag, wraps=settings.wrapped_angles)

    def _physics(self, robot: Robot) -> Physics | None:
        settings = self.settings
        if settings.command_interface == "velocity":
            return None
        if robot.dynamics is None:
            self.get_logger().warning(f"{robot.name} has no inertias: using the velocity interface")
            return None
        return Physics(
            robot,
            read_gains(settings.controllers_file or CONTROLLERS_FILE, robot.joint_names),
            undeclared_payload=settings.undeclared_payload,
            model_error=settings.model_error,
            seed=settings.seed,
        )

    def _tick(self) -> None:
        world, now = self._world, self.now()
        if now == 0:  # simulated time has not begun
            return
        if self._epoch is None or now - self._epoch < world.arm.time - CYCLE:
            self._epoch = now - world.arm.time  # Like the real robot, it runs on over a jump.
        self._epoch = epoch = max(self._epoch, now - world.arm.time - _LONGEST_BATCH)

        # A real controller has a core of its own. So that this process's delays do not count
        # against the sender, each command takes effect in the cycle in which it was sent.
        batches = []
        for sent, command in self._commands.take():
            due = min(sent, now) - epoch if self._on_system_time else world.arm.time
            batches.append(world.advance(due))
            reached = world.arm.time
            world.arm.rewind(due)  # if it was still on its way at the last tick
            self._commands.apply(command, epoch)
            world.arm.advance(reached)
        batches.append(world.advance(now - epoch))
        self._manager.finish_recoveries()
        if self._slider:
            self._slider.update()
        if self._gripper:
            self._gripper.update()

        self._driver.publish(np.concatenate(batches), epoch, self._manager.active())
        for camera in self._cameras:
            camera.publish(epoch)
        self._merger.publish(self._driver.joints, self._driver.fingers, world.shape, now)
        if self._truth_pace.due(world.arm.time):
            self._publish_truth(epoch + world.arm.time)
            self._report()

    def _publish_truth(self, stamp: float) -> None:
        world, arm, capsules = self._world, self._world.arm, self._world.stage.capsules
        truth = SimTruth(
            arm=JointState(
                name=world.robot.joint_names,
                position=arm.state[0].tolist(),
                velocity=arm.state[1].tolist(),
            ),
            names=world.stage.names,
            ends=capsules.ends.ravel().tolist(),
            radii=capsules.radii.tolist(),
            clearance=world.take_clearance(),
            least_clearance=world.least_clearance,
            contacts=world.contacts,
            strikes=world.strikes,
            last_contact=world.last_contact,
            reflexes=arm.reflexes,
            last_reflex=arm.last_reflex,
            refusals=self._commands.refusals,
            last_refusal=self._commands.last_refusal,
            part_names=world.parts.names,
            part_poses=[to_pose(pose) for pose in world.parts.boxes.poses],
            carried=world.carried,
        )
        truth.header.stamp, truth.header.frame_id = to_time(stamp), world.robot.base_link
        truth.arm.header = truth.header
        self._truth_output.publish(truth)

    def _report(self) -> None:
        world, arm = self._world, self._world.arm
        if world.contacts != self._logged[0]:
            self.get_logger().warning(printable(world.last_contact))
        if arm.reflexes != self._logged[1]:
            self.get_logger().error(f"Reflex {arm.last_reflex}")
        self._logged = world.contacts, arm.reflexes
        cause = f" after {arm.last_reflex}" if arm.mode is Mode.REFLEX else ""
        self.health.report(
            OK if arm.mode is Mode.MOVE else ERROR,
            f"The simulated robot is in mode {arm.mode.name}{cause}",
            contacts=world.contacts,
        )

    async def _start_scenario(
        self, request: StartScenario.Request, _: StartScenario.Response
    ) -> StartScenario.Response:
        robot, drawn = self._world.robot, Future(executor=self.executor)
        job = self._worker.submit(make_scenario, robot, request.seed, request.run, request.kind)
        job.add_done_callback(drawn.set_result)
        try:
            scenario = (await drawn).result()
        except SsvError as error:
            return StartScenario.Response(success=False, message=str(error))
        self._world.stage.play(scenario)
        return StartScenario.Response(
            success=True,
            message=str(scenario),
            start=JointState(name=robot.joint_names, position=scenario.start.tolist()),
            goal=JointState(name=robot.joint_names, position=scenario.goal.tolist()),
            cue=scenario.cue,
            blind_clearance=scenario.blind_clearance,
        )


def main() -> None:
    """Run the cell."""
    run_node(Cell)
