"""Forward and inverse kinematics, and whether a state is valid."""

from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from moveit_msgs.msg import ConstraintEvalResult, ContactInformation
from moveit_msgs.msg import MoveItErrorCodes as Codes
from rclpy.node import Node

from ssv_core import Constraints, InvalidArgumentError, Scene
from ssv_core.moveit.request import RobotState, read_constraints
from ssv_core.ros.scene_messages import to_pose
from ssv_core.ros.stamps import to_time
from ssv_planner.nodes.messages import read_pose
from ssv_planner.nodes.move_group.session import Session
from ssv_planner.nodes.outcome import error_code, refusing
from ssv_planner.planning.constraints import ConstraintSet
from ssv_planner.planning.result import Result
from ssv_planner.refusal import RefusalError


class Kinematics:
    """A link may also be a held object, or `object/subframe`."""

    def __init__(self, node: Node, session: Session) -> None:
        self._node, self._session, self._requests = node, session, session.requests
        self._around = session.requests.around

    async def forward(self, request: Any, answer: Any) -> Any:
        """Serve `GetPositionFK`."""
        answer.error_code = await error_code(self._node, partial(self._forward, request, answer))
        return answer

    async def inverse(self, request: Any, answer: Any) -> Any:
        """Serve `GetPositionIK`."""
        solve = partial(self._inverse, request.ik_request, answer)
        answer.error_code = await error_code(self._node, solve)
        return answer

    async def validity(self, request: Any, answer: Any) -> Any:
        """Serve `GetStateValidity`. It has no code, so a state that cannot be judged is invalid."""
        await error_code(self._node, partial(self._validity, request, answer))
        return answer

    async def _forward(self, request: Any, answer: Any) -> str:
        with refusing(Codes.INVALID_ROBOT_STATE):
            state = self._around.robot_state(request.robot_state)
            frame = request.header.frame_id or state.robot.base_link
            frame_from_base = np.linalg.inv(state.base_from(frame))
            poses = []
            for link, link_from_frame in map(state.link, request.fk_link_names):
                poses.append(frame_from_base @ state.base_from(link) @ link_from_frame)
        for pose in poses:
            stamped = PoseStamped(pose=to_pose(pose))
            stamped.header.frame_id, stamped.header.stamp = frame, to_time(self._around.now())
            answer.pose_stamped.append(stamped)
        answer.fk_link_names = request.fk_link_names
        return ""

    async def _inverse(self, request: Any, answer: Any) -> str:
        tip = self._session.tip(request.group_name)
        async with self._session.turn(is_blind=not request.avoid_collisions) as ticket:
            with refusing(Codes.INVALID_GOAL_CONSTRAINTS):
                state = self._around.robot_state(request.robot_state)
                goal, rules = (
                    _read_goal(request, state, tip),
                    read_constraints(request.constraints, state),
                )
                scene = None
                if request.avoid_collisions:
                    scene, _ = await self._session.view(state).look()
                solve = partial(self._requests.planner.solve_ik, constraints=rules or None)
                solutions = await self._requests.queue.run(
                    ticket, lambda: solve(goal, state.q, scene() if scene else None)
                )
        if len(solutions) == 0:
            kind = "collision-free state" if scene else "state"
            links = ", ".join(position.link for position in goal.positions)
            raise RefusalError(Codes.NO_IK_SOLUTION, f"No {kind} puts {links} at the pose")
        answer.solution = self._session.to_message(state, solutions[0])
        return ""

    async def _validity(self, request: Any, answer: Any) -> str:
        self._session.tip(request.group_name)
        async with self._session.turn() as ticket:
            with refusing(Codes.INVALID_ROBOT_STATE):
                state = self._around.robot_state(request.robot_state)
                answer.constraint_result = _judge(
                    read_constraints(request.constraints, state), state
                )
                look, _ = await self._session.view(state, moving=True).look()

                def check() -> tuple[Result, Scene]:
                    scene = look()
                    return self._requests.planner.check([state.q], scene, delta=0.5), scene

                result, scene = await self._requests.queue.run(ticket, check)
        answer.valid = result.ok and all(x.result for x in answer.constraint_result)
        if not result.ok and result.link and result.obstacle:
            answer.contacts = [_contact(result, state, scene)]
        return ""


def _read_goal(request: Any, state: RobotState, tip: str) -> Constraints:
    poses = request.pose_stamped_vector or [request.pose_stamped]
    names = request.ik_link_names or [request.ik_link_name or tip]
    if len(names) != len(poses):
        raise InvalidArgumentError(f"There are {len(poses)} poses for {len(names)} ik_link_names")
    goals = [
        Constraints.from_pose(
            link, read_pose(pose, state.base_from, "The pose"), link_from_tool=tool
        )
        for (link, tool), pose in zip(map(state.link, names), poses, strict=True)
    ]
    return Constraints((), [x.positions[0] for x in goals], [x.orientations[0] for x in goals])


def _judge(constraints: Constraints, state: RobotState) -> list[Any]:
    """Return a `ConstraintEvalResult` for each, in MoveIt's order."""
    singles = [Constraints(joints=[x]) for x in constraints.joints]
    singles += [Constraints(positions=[x]) for x in constraints.positions]
    singles += [Constraints(orientations=[x]) for x in constraints.orientations]
    packed = [ConstraintSet.of(state.robot, x, state.q, {}) for x in singles]
    return [
        ConstraintEvalResult(
            result=not x.fault(state.q), distance=-float(x.slacks(state.q[None]).min(initial=0.0))
        )
        for x in packed
    ]


def _contact(result: Result, state: RobotState, scene: Scene) -> Any:
    """Name the pair that is deepest in collision. Where they touch is not worked out."""
    kinds = dict.fromkeys(state.robot.links, ContactInformation.ROBOT_LINK)
    kinds |= {thing.name: ContactInformation.ROBOT_ATTACHED for thing in scene.held}
    contact = ContactInformation(
        depth=max(-float(result.clearance), 0.0),
        contact_body_1=result.link,
        body_type_1=kinds.get(result.link or "", ContactInformation.WORLD_OBJECT),
        contact_body_2=result.obstacle,
        body_type_2=kinds.get(result.obstacle or "", ContactInformation.WORLD_OBJECT),
    )
    contact.header.frame_id = state.robot.base_link
    return contact
