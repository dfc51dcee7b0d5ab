"""Does each camera see the arm where it is, and how much of its reach do they see?"""

from collections.abc import Iterator

import numpy as np
from sensor_msgs.msg import CameraInfo

from ssv_bringup.calibrating.footage import cloud_of, moving_carrier, shots_of
from ssv_bringup.doctor import Finding
from ssv_bringup.doctor.survey import Survey
from ssv_core import Robot, SsvError
from ssv_core.arrays import Array
from ssv_perception.calibration.comparison import Shot, displacement
from ssv_perception.calibration.fitting import fit, seen_through
from ssv_perception.calibration.reach import coverage
from ssv_perception.calibration.uncertainty import blur
from ssv_sim.bags.arm_track import ArmTrack

_MOST_ERROR = (
    0.0135  # m at the arm: between the centimetre that SSV needs, and the two it must find
)
_DOUBTS = 1.75  # times its own uncertainty that an error must also exceed
_MOST_SEEN_THROUGH = 0.3  # of the arm
_CALIBRATE = "Run `ssv calibrate --topic {}`, and launch with the camera_pose that it prints."


def views(survey: Survey) -> Iterator[Finding]:
    """Each fixed camera is calibrated, and the cameras see some of the arm's reach."""
    seen = []
    for topic in survey.footage:
        try:
            shots, frame = _shots(survey, topic), survey.clouds[topic][-1].frame
            pose = _pose(survey, frame, shots[0].state(0.0))
        except SsvError:
            continue  # The checks of the clouds and the joint states name the cause.
        seen.append((shots[0].rays, pose))
        if link := moving_carrier(survey.robot, survey.transforms, frame):
            yield Finding(f"{topic} moves with {link}, so its calibration is not checked")
        else:
            yield calibration_finding(survey.robot, topic, shots, pose)
    if seen:
        free, hidden = coverage(survey.robot, seen)
        yield Finding(
            f"The cameras see {free:.0%} of the arm's reach; {hidden:.0%} is hidden behind things, "
            f"and {max(1 - free - hidden, 0):.0%} is out of view or gives no depth",
            "" if free else "Uncover the lenses, and aim the cameras at the arm.",
        )


def _shots(survey: Survey, topic: str) -> list[Shot]:
    info, pictures = survey.depths.get(topic, {}).get(CameraInfo), survey.footage[topic].pictures
    if not (pictures and survey.states) or (topic in survey.depths and info is None):
        raise SsvError("There is nothing to compare")
    arm = ArmTrack(*map(np.array, zip(*sorted(survey.states.items()), strict=True)))
    return shots_of(survey.robot, arm, [cloud_of(topic, x, info) for x in pictures])


def _pose(survey: Survey, frame: str, q: Array) -> Array:
    link = survey.transforms.carrier(frame, survey.robot.links) or survey.robot.base_link
    return np.asarray(survey.robot.link_pose(q, link) @ survey.transforms.lookup(link, frame))


def calibration_finding(robot: Robot, topic: str, shots: list[Shot], pose: Array) -> Finding:
    """Judge the `base_from_camera` that TF gives, by the one that fits the arm best."""
    if (found := fit(robot, shots, pose)) is None:
        if (share := seen_through(robot, shots, pose)) > _MOST_SEEN_THROUGH:
            return Finding(
                f"The camera's calibration is wrong: {topic} sees through {share:.0%} of the arm",
                "Check that its clouds are in metres, and that the robot is this arm. "
                + _CALIBRATE.format(topic),
            )
        return Finding(f"{topic} shows too little of the arm to check its calibration")
    error = displacement(found.base_from_camera, pose, found.points)
    doubt = blur(found.covariance, found.points)
    place = f"{topic} shows the arm {1e3 * error:.0f} mm (+- {1e3 * doubt:.0f}) from where it is"
    if error > max(_MOST_ERROR, _DOUBTS * doubt):
        return Finding(f"The camera's calibration is off: {place}", _CALIBRATE.format(topic))
    if _DOUBTS * doubt > _MOST_ERROR:
        return Finding(f"{place}; to check that more closely, move the arm while this listens")
    return Finding(f"The camera is calibrated: {place}")
