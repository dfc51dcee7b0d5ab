"""Passes the page's requests on to the MPC."""

from collections.abc import Callable

from action_msgs.srv import CancelGoal
from geometry_msgs.msg import Point, Quaternion
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.task import Future
from scipy.spatial.transform import Rotation
from ssv_msgs.action import MoveTo

from ssv_core.arrays import Array


class Goals:
    """`tell` is called with what becomes of the last request."""

    def __init__(self, node: Node, base_link: str, tell: Callable[[str], None]) -> None:
        self._base_link, self._on_news, self._news = base_link, tell, ""
        self._action = ActionClient(node, MoveTo, "move_to")
        self._canceller = node.create_client(CancelGoal, "move_to/_action/cancel_goal")
        self._latest = 0

    def send(self, base_from_tool: Array) -> None:
        """Have the arm go to a pose, and hold it."""
        self._latest = number = self._latest + 1
        if not self._action.server_is_ready():
            self._tell("no MPC is running")
            return
        goal = MoveTo.Goal(hold=True)
        goal.pose_goal.header.frame_id = self._base_link
        x, y, z = base_from_tool[:3, 3].tolist()
        goal.pose_goal.pose.position = Point(x=x, y=y, z=z)
        x, y, z, w = Rotation.from_matrix(base_from_tool[:3, :3]).as_quat().tolist()
        goal.pose_goal.pose.orientation = Quaternion(x=x, y=y, z=z, w=w)

        def tell(news: str) -> None:
            if number == self._latest and news != self._news:
                self._tell(news)

        def on_answer(answer: Future) -> None:
            if not answer.result().accepted:
                return tell("rejected")
            ending = answer.result().get_result_async()
            ending.add_done_callback(lambda end: tell(end.result().result.error_code.message))

        self._tell("sent")
        self._action.send_goal_async(
            goal, lambda step: tell("reached" if step.feedback.at_goal else "on the way")
        ).add_done_callback(on_answer)

    def stop(self) -> None:
        """Cancel the MPC's goal, whoever sent it."""
        self._latest += 1
        self._tell("stopped" if self._canceller.service_is_ready() else "no MPC is running")
        self._canceller.call_async(CancelGoal.Request())  # A blank request means every goal.

    def _tell(self, news: str) -> None:
        self._news = news
        self._on_news(f"Your goal: {news}")
