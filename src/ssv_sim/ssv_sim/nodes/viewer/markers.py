"""A drawing as markers for RViz."""

from collections.abc import Iterator

from geometry_msgs.msg import Point, Quaternion, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_core.ros.stamps import to_duration
from ssv_sim.viewer.drawing import STYLES, Ellipsoids, Layer, Lines, Moment, Points, draw
from ssv_sim.viewer.surfaces import Surface

_LIFETIME = to_duration(2.0)  # so that the picture goes when the viewer does
_WHITE = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)


def to_markers(robot: Robot, moment: Moment) -> MarkerArray:
    """Return each layer in a namespace of its own. The cloud is not among them: RViz shows it."""
    header = Header(frame_id=robot.base_link)  # Stamp zero: RViz need not wait for TF.
    markers = [Marker(header=header, action=Marker.DELETEALL)]
    common = {"header": header, "lifetime": _LIFETIME}
    for name, layer in draw(robot, moment, detail=1).items():
        red, green, blue = (channel / 255 for channel in STYLES[name].color)
        color = ColorRGBA(r=red, g=green, b=blue, a=STYLES[name].opacity)
        if name != "cloud":
            markers += _markers(layer, {**common, "ns": name, "color": color})
    lines = [f"{name}: {value}" for name, value in moment.readings.items()]
    text = Marker(**common, ns="status", type=Marker.TEXT_VIEW_FACING, color=_WHITE)
    text.text = "\n".join([*lines, moment.message]).strip()
    text.pose.position, text.scale.z = Point(x=-0.4, z=1.2), 0.045
    return MarkerArray(markers=[*markers, text])


def _markers(layer: Layer, common: dict[str, object]) -> Iterator[Marker]:
    if isinstance(layer, Ellipsoids):
        rows = zip(_points(layer.centers), 2 * layer.semi_axes, layer.wxyz.tolist(), strict=True)
        for number, (center, size, (w, x, y, z)) in enumerate(rows):
            scale = Vector3(x=size[0], y=size[1], z=size[2])
            marker = Marker(**common, id=number, type=Marker.SPHERE, scale=scale)
            marker.pose.position, marker.pose.orientation = center, Quaternion(w=w, x=x, y=y, z=z)
            yield marker
    elif isinstance(layer, Lines):
        points = _points(layer.ends.reshape(-1, 3))
        yield Marker(**common, type=Marker.LINE_LIST, scale=Vector3(x=0.005), points=points)
    elif isinstance(layer, Points):
        scale = Vector3(x=0.01, y=0.01)
        yield Marker(**common, type=Marker.POINTS, scale=scale, points=_points(layer.points))
    elif isinstance(layer, Surface):
        vertices, scale = _points(layer.vertices), Vector3(x=1.0, y=1.0, z=1.0)
        points = [vertices[index] for index in layer.faces.ravel().tolist()]
        yield Marker(**common, type=Marker.TRIANGLE_LIST, scale=scale, points=points)


def _points(rows: Array) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y, z in rows.tolist()]
