"""The parameters of the viewer."""

from dataclasses import dataclass

from ssv_core.ros.parameters import RobotParameters, parameter


@dataclass(frozen=True)
class ViewerParameters(RobotParameters):
    """Markers for RViz, and a page for the browser."""

    cloud_topics: tuple[str, ...] = parameter(("points",), "The clouds that the page shows")
    depth_topics: tuple[str, ...] = parameter(
        (), "The depth images that it shows, with camera_info; they replace the default cloud"
    )
    rate: float = parameter(10.0, "Of the page and the markers", unit="Hz", range=(1.0, 30.0))
    page: bool = parameter(False, "Serve the page on 127.0.0.1")
    port: int = parameter(8080, "Of the page; the next free one is taken", range=(1024, 64000))
    controls: bool = parameter(
        True, "Let the page, with its token, set the speed override, pause, resume and recover"
    )
    send_goals: bool = parameter(False, "Let the page, with its token, send and cancel goals")
    max_points: int = parameter(20000, "Drawn of each cloud", range=(100, 1000000))
