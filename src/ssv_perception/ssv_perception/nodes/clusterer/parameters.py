"""The clusterer's parameters."""

from dataclasses import dataclass

from ssv_core.ros.parameters import ParameterError, RobotParameters, parameter
from ssv_perception.cameras import MIN_VIEW, UNSEEN, clouds_in_use


@dataclass(frozen=True)
class ClustererParameters(RobotParameters):
    """Turns point clouds into spheres, without the arm and the known objects."""

    cloud_topics: tuple[str, ...] = parameter(
        ("points",), "One PointCloud2 topic for each camera; all must keep coming"
    )
    depth_topics: tuple[str, ...] = parameter(
        (),
        "Depth image topics, plain or .../compressedDepth, each with camera_info beside it; "
        "they replace the default cloud",
    )
    cloud_reliability: str = parameter(
        "best_effort",
        "best_effort matches every driver; reliable loses fewer large clouds",
        choices=("best_effort", "reliable"),
    )
    max_cloud_age: float = parameter(
        1.0, "A cloud stamped further than this from now is dropped", unit="s", range=(0.05, 60)
    )
    min_view: float = parameter(
        MIN_VIEW, "A camera with less than this share of its usual view is blind", range=(0, 0.99)
    )
    remove_arm: bool = parameter(
        True, "Needs joint states; turn it off only to try a camera without an arm"
    )
    workspace_min: tuple[float, ...] = parameter(
        (), "Lowest corner of the box in which points count; none: by the arm's reach", unit="m"
    )
    workspace_max: tuple[float, ...] = parameter(
        (), "Highest corner of that box, also in the base's frame; none: likewise", unit="m"
    )
    unseen: str = parameter(
        "slow", "How the arm treats space that no camera has ever seen", choices=UNSEEN
    )
    max_spheres: int = parameter(
        300, "Budget for all but the still room; over it, spheres grow", range=(8, 2000)
    )
    max_radius: float = parameter(
        0.05, "A larger patch within the arm's reach is cut in two", unit="m", range=(0.01, 0.5)
    )
    voxel_size: float = parameter(
        0.015, "Finest detail; gaps of three voxels part clusters", unit="m", range=(0.002, 0.2)
    )
    min_neighbors: int = parameter(
        4, "A point with fewer others within two voxels is a flying pixel", range=(0, 1000)
    )
    hidden_depth: float = parameter(
        0.25, "A thing is taken to be as deep as it is wide, up to this", unit="m", range=(0, 2)
    )
    arm_padding: float = parameter(
        0.02, "Points this near the arm or its load, plus noise, go", unit="m", range=(0, 0.15)
    )
    scene_padding: float = parameter(
        0.01, "Points this near a known object, plus noise, go", unit="m", range=(0, 0.15)
    )
    depth_noise: float = parameter(
        0.0015, "Standard deviation at 1 m; it grows with range squared", unit="m", range=(0, 0.1)
    )
    pose_noise: float = parameter(
        0.002, "Standard deviation of the cameras' calibration", unit="m", range=(0, 0.1)
    )

    def __post_init__(self) -> None:
        topics = clouds_in_use(self.cloud_topics, self.depth_topics) + self.depth_topics
        if not 0 < len(topics) == len(set(topics)) <= 8:
            raise ParameterError(
                "Parameter 'cloud_topics' must name one to eight different topics, "
                "together with 'depth_topics'"
            )
        corners = self.workspace_min, self.workspace_max
        if {*map(len, corners)} - {0, 3} or any(a >= b for a, b in zip(*corners, strict=False)):
            raise ParameterError(
                "Parameters 'workspace_min' and 'workspace_max' must each be x, y and z, "
                f"the first below the second, not {corners[0]} and {corners[1]}"
            )
