"""Sends the simulated arm through a series of scenarios, and scores it by the cell's truth."""

import math

import numpy as np
from moveit_msgs.msg import MoveItErrorCodes, RobotTrajectory
from rclpy.action import ActionClient
from rclpy.qos import QoSProfile
from rclpy.task import Future
from sensor_msgs.msg import JointState
from ssv_msgs.action import MoveTo, RefineTrajectory
from ssv_msgs.msg import MpcStatus, ObstacleArray, SimTruth
from ssv_msgs.srv import CheckTrajectory, StartScenario
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectoryPoint

from ssv_core import SsvError
from ssv_core.ros.polling import Poller
from ssv_core.ros.stamps import to_seconds
from ssv_sim.nodes.client import Client
from ssv_sim.nodes.picking import BLOCK, Picking, StepError
from ssv_sim.scenario import PICK, PLACE
from ssv_sim.score import Run

TIME_LIMIT = 20.0  # s for each goal
_ARRIVED = 0.05  # rad between the goal and the true joints, when the MPC says that it is there
_PLACED = 0.01  # m between where the block was to go and where it truly is
_ATTEMPTS = 5  # at getting back to the start; a run's own goal has one
_OFF_STATION = 0.3  # rad from a run's start at which the arm is first taken there


class Mission:
    """Each goal is held until the next, so the arm keeps dodging in between."""

    def __init__(self, client: Client) -> None:
        self._client, node = client, client.node
        self._scenarios = node.create_client(StartScenario, "/sim/start_scenario")
        self._checker = node.create_client(CheckTrajectory, "/ssv/check_trajectory")
        self._mover = ActionClient(node, MoveTo, "/ssv/move_to")
        self._refiner = ActionClient(node, RefineTrajectory, "/ssv/refine_trajectory")
        self._recovery = node.create_client(Trigger, "/ssv/recover")
        deep = QoSProfile(depth=2000)  # read once a run, so that watching costs the cores little
        self._statuses = Poller(node, MpcStatus, "/ssv/mpc_status", qos=deep)
        self._truth = SimTruth()
        self._run = Run("", 0.0)
        self._outcome: Future = Future()  # of the latest move_to goal
        self._recovered = 0
        node.create_subscription(SimTruth, "/sim/truth", self._on_truth, 100)

        tracks = Poller(node, ObstacleArray, "/ssv/obstacles")
        client.expect(lambda: self._truth.arm.name, "the simulator's /sim/truth")
        if node.count_publishers("/sim/truth") > 1:
            raise SsvError("Another simulated cell is running: choose another ROS_DOMAIN_ID")
        client.expect(tracks.newest, "the tracker's /ssv/obstacles")

    def drive(self, seed: int, number: int, kind: str = "") -> Run:
        """Play one run. With a parked obstacle, the arm follows a path that the planner refined."""
        before = self._truth
        if failure := self._prepare(self._stage(seed, number, "empty").start):
            run = Run("nothing", np.inf, f"The arm did not get to the start: {failure}")
            self._score(run, before, self._client.now())
            return run
        scenario = self._stage(seed, number, kind)
        self._run = run = Run(scenario.message, scenario.blind_clearance)
        self._client.wait(lambda: False, scenario.cue)

        goal = MoveTo.Goal(joint_goal=scenario.goal)
        if kind == "parked":
            goal = MoveTo.Goal(trajectory=self._refine(scenario.goal, run))
        began = self._client.now()
        run.failure = run.failure or self._move(goal, scenario.goal)
        if not run.failure:
            run.time_to_goal = self._client.now() - began

        self._stage(seed, number, "empty")
        self._client.expect(lambda: not self._truth.names, "the obstacles to leave")
        if self._outcome.done() and not run.failure:
            run.failure = f"While holding: {self._reason()}"
        self._score(run, before, began)
        self._run = Run("", 0.0)
        return run

    def pick(self, seed: int, picking: Picking) -> Run:
        """Move the block from between its neighbours, while a person reaches across its way."""
        before, began = self._truth, self._client.now()
        self._run = run = Run("nothing", np.inf)
        try:
            picking.name_block()
            picking.go_above(PICK)
            scenario = self._stage(seed, 0, "pick")
            run.obstacles, run.blind_clearance = scenario.message, scenario.blind_clearance
            picking.reach_down(PICK, to_grip=True)
            picking.go_above(PLACE)
            picking.reach_down(PLACE, to_grip=False)
            at = self._truth.part_poses[self._truth.part_names.index(BLOCK)].position
            if (miss := math.dist((at.x, at.y), PLACE)) > _PLACED:
                raise StepError(f"The block is {1e3 * miss:.0f} mm from its place")
            run.time_to_goal = self._client.now() - began
        except StepError as error:
            run.failure = str(error)
        self._score(run, before, began)
        self._run = Run("", 0.0)
        return run

    def _on_truth(self, truth: SimTruth) -> None:
        self._truth = truth
        self._run.least_clearance = min(self._run.least_clearance, truth.clearance)

    def _stage(self, seed: int, number: int, kind: str) -> StartScenario.Response:
        request = StartScenario.Request(seed=seed, run=number, kind=kind)
        response = self._client.call(self._scenarios, request)
        if not response.success:
            raise SsvError(response.message)
        return response

    def _prepare(self, start: JointState) -> str:
        """Mend what a failed run has left behind, or say why that cannot be done."""
        for _ in range(_ATTEMPTS):
            if self._truth.reflexes > self._recovered:
                if not self._recovery.service_is_ready():  # It is Franka's alone.
                    return f"It has stopped with {self._truth.last_reflex}"
                self._recovered = self._truth.reflexes
                if not (answer := self._client.call(self._recovery, Trigger.Request())).success:
                    return str(answer.message)
                self._client.wait(lambda: False, 0.5)
            if self._distance(start) < _OFF_STATION:
                return ""
            if not (failure := self._move(MoveTo.Goal(joint_goal=start), start)):
                break
            self._client.wait(lambda: False, 0.5)
        return failure

    def _move(self, goal: MoveTo.Goal, target: JointState) -> str:
        """Return when the arm is at `target`, with the reason if it did not get there."""
        goal.hold, goal.time_limit = True, TIME_LIMIT
        latest = [MoveTo.Feedback()]
        handle = self._client.send(
            self._mover, goal, lambda message: latest.__setitem__(0, message.feedback)
        )
        self._outcome = outcome = handle.get_result_async()
        ended = self._client.wait(
            lambda: outcome.done() or (latest[0].at_goal and self._distance(target) < _ARRIVED),
            TIME_LIMIT + 5.0,
        )
        return self._reason() if outcome.done() else "" if ended else "The goal never ended"

    def _refine(self, goal: JointState, run: Run) -> RobotTrajectory:
        """Have the straight line to `goal` checked, and then refined."""
        line = RobotTrajectory()
        line.joint_trajectory.joint_names = goal.name
        line.joint_trajectory.points = [
            JointTrajectoryPoint(positions=state.position) for state in (self._truth.arm, goal)
        ]
        verdict = self._client.call(self._checker, CheckTrajectory.Request(trajectory=line))
        began = self._client.now()
        handle = self._client.send(self._refiner, RefineTrajectory.Goal(trajectory=line))
        result = self._client.result(handle.get_result_async(), "the refined path").result
        if result.error_code.val != MoveItErrorCodes.SUCCESS:
            run.failure = f"Refining failed: {result.error_code.message}"
        else:
            run.refinement = (
                f"clearance {1e3 * verdict.clearance:+.0f} mm straight, "
                f"{1e3 * result.clearance:+.0f} mm refined, "
                f"risk at most {result.risk:.1e}, in {1e3 * (self._client.now() - began):.0f} ms"
            )
        return result.trajectory

    def _score(self, run: Run, before: SimTruth, began: float) -> None:
        run.contacts = self._truth.contacts - before.contacts
        run.strikes = self._truth.strikes - before.strikes
        run.reflexes = self._truth.reflexes - before.reflexes
        run.last_contact = self._truth.last_contact if run.contacts else ""
        previous = None
        for status in self._statuses.take():
            stamp = to_seconds(status.header.stamp)
            if stamp >= began and status.plan.points:  # only a command that was sent has a plan
                if previous is not None:
                    run.command_intervals.append(stamp - previous)
                previous = stamp
                run.step_times.append(status.step_time)
                run.latencies.append(stamp - to_seconds(status.sensed))
            elif status.state == MpcStatus.IDLE:  # The pause between two goals is no late command.
                previous = None

    def _reason(self) -> str:
        code = self._outcome.result().result.error_code
        return str(code.message or f"The goal ended with code {code.val}")

    def _distance(self, target: JointState) -> float:
        """An endless joint may have got there in another turn."""
        offsets = np.subtract(self._truth.arm.position, target.position)
        return float(np.abs((offsets + np.pi) % (2 * np.pi) - np.pi).max())
