"""A goal whose sender has gone, on real nodes."""

from rclpy.action import ActionClient
from sensor_msgs.msg import JointState
from ssv_msgs.action import MoveTo
from ssv_msgs.msg import MpcStatus

from ssv_sim.scenario import READY
from support.loop import JOINTS, Loop, nodes


def test_a_goal_ends_when_its_client_leaves(ros):
    lenient = {"obstacle_timeout": 2.0, "joint_timeout": 2.0, "lead_time": 0.1, "max_gap": 3.0}
    ros.start(*nodes({"mpc": lenient}, planner=False))
    loop, client = Loop(ros), ActionClient(ros.node, MoveTo, "/ssv/move_to")
    loop.wait_until_ready()
    ros.wait(client.server_is_ready)
    goal = MoveTo.Goal(joint_goal=JointState(name=JOINTS, position=READY.tolist()), hold=True)
    assert ros.wait(client.send_goal_async(goal)).accepted
    loop.watch(1.5)
    assert loop.statuses()[-1].state == MpcStatus.HOLDING
    client.destroy()
    ros.wait(lambda: any("sender has gone" in x.message for x in loop.statuses()), "the end")
    ros.wait(lambda: loop.statuses()[-1].state == MpcStatus.IDLE, "the arm to be idle")
