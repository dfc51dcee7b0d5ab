"""The viser page. It listens on 127.0.0.1 only, and nothing can change that."""

from queue import SimpleQueue
from typing import Any

import numpy as np
import viser

from ssv_core import Robot
from ssv_core.arrays import Array
from ssv_sim.viewer import panel
from ssv_sim.viewer.access import Access
from ssv_sim.viewer.controls import ORDER, Controls, Request
from ssv_sim.viewer.drawing import STYLES, Color, Ellipsoids, Layer, Lines, Moment, Points, draw
from ssv_sim.viewer.surfaces import unit_sphere

HOST = "127.0.0.1"
_BACKGROUND = (17, 20, 27)
_HEIGHTS = (0.0, 0.05, 0.5, 1.0)  # m, at which the cloud has the colours below
_CLOUD_COLORS = np.array([(84, 98, 122), (110, 170, 220), (150, 235, 215), (250, 250, 190)])
_PANEL = 385  # px
_NO_CAMERA = "no camera"
_NO_TOKEN = "You can only watch. To act, open the address that the viewer printed, with its token."


class Page:
    """Shows moments. What operators ask for arrives in `requests`.

    Attributes:
        url: Where anybody on this computer may watch.
        operators_url: The same with the token, for the `controls` and the handle for `goals`.
    """

    def __init__(
        self, robot: Robot, port: int, *, controls: bool = False, goals: bool = False
    ) -> None:
        self._robot = robot
        self.server = server = viser.ViserServer(HOST, port, label="SSV", verbose=False)
        self._access = Access(server)
        self.url = self.operators_url = f"http://{HOST}:{server.get_port()}"
        self.requests: SimpleQueue[Request] = SimpleQueue()
        self._handles: dict[str, Any] = {}
        self._drawn: dict[str, Layer] = {}
        self._controls: dict[int, Controls] = {}
        self._set_stage()
        self._lay_out()
        if controls or goals:
            self.operators_url = self._access.operators_url(self.url)
            self._offer_controls(buttons=controls, goals=goals)

    @property
    def watched(self) -> bool:
        """Whether a browser is connected."""
        return bool(self.server.get_clients())

    def show(self, moment: Moment, speed_override: float | None = None) -> None:
        """Replace the picture."""
        layers = draw(self._robot, moment) | self._blind_spots(moment)
        with self.server.atomic():
            for name in STYLES:
                is_shown = name not in self._shown or self._shown[name].value
                layer = layers.get(name) if is_shown else None
                if layer is not None:
                    self._update(name, layer)
                if name in self._handles:
                    self._handles[name].visible = layer is not None
            self._state.content = panel.state(moment)
            self._readings.content = panel.readings(moment)
            self._cameras.content = panel.cameras(moment.cameras)
            self._events.content = panel.events(moment.events)
        tool = None if moment.state is None else self._robot.link_pose(moment.state)
        for controls in list(self._controls.values()):
            controls.show(tool, speed_override)

    def tell(self, answer: str) -> None:
        """Say what became of the last request."""
        self._answer.content = panel.answer(answer)

    def close(self) -> None:
        """Stop serving."""
        self.server.stop()

    def _set_stage(self) -> None:
        server, spheres = self.server, self._robot.sphere_centers(self._robot.limits.lower * 0)
        server.gui.configure_theme(
            dark_mode=True, show_logo=False, show_share_button=False, brand_color=(14, 165, 233)
        )
        server.gui.main_panel.dock_right()
        server.gui.main_panel.set_width(_PANEL)
        server.scene.set_background_image(np.full((8, 8, 3), _BACKGROUND, np.uint8), format="png")
        server.scene.configure_default_lights(cast_shadow=False)  # too slow without a GPU
        size = max(float(np.linalg.norm(spheres, axis=1).max()), 0.3)
        server.initial_camera.position = size * np.array([1.35, -1.45, 0.95])
        server.initial_camera.look_at = size * np.array([0.42, 0.12, 0.36])
        server.initial_camera.fov = np.radians(42)

    def _lay_out(self) -> None:
        gui, after = self.server.gui, ORDER + 1
        self._state = gui.add_html("", order=ORDER - 1)
        self._answer = gui.add_html("", order=after)
        self._readings = gui.add_html("", order=after + 1)
        with gui.add_folder("Cameras", order=after + 2):
            self._cameras = gui.add_html("")
            self._blind_camera = gui.add_dropdown("Blind spots of", [_NO_CAMERA])
        with gui.add_folder("Legend", order=after + 3):
            gui.add_html(panel.legend())
        with gui.add_folder("Recent events", order=after + 4):
            self._events = gui.add_html("")
        with gui.add_folder("Layers", expand_by_default=False, order=after + 5):
            self._shown = {
                name: gui.add_checkbox(style.label, name not in ("spheres", "unseen"))
                for name, style in STYLES.items()
                if name != "blind_spots"
            }

    def _offer_controls(self, *, buttons: bool, goals: bool) -> None:
        if goals:
            self.tell("Drag the handle at the tool. The arm sets off when you let go.")

        @self.server.on_client_connect
        async def _(client: viser.ClientHandle) -> None:
            if self._access.may_act(client.client_id):
                controls = Controls(client, self.requests.put, buttons=buttons, goals=goals)
                self._controls[client.client_id] = controls
            else:
                client.gui.add_html(panel.answer(_NO_TOKEN), order=ORDER)

        @self.server.on_client_disconnect
        async def _(client: viser.ClientHandle) -> None:
            self._controls.pop(client.client_id, None)

    def _blind_spots(self, moment: Moment) -> dict[str, Layer]:
        coverages = {camera.topic: camera.coverage for camera in moment.cameras}
        if coverages and self._blind_camera.options != (options := (_NO_CAMERA, *coverages)):
            self._blind_camera.options = options
        if not (chosen := coverages.get(self._blind_camera.value)):
            return {}
        return {"blind_spots": Points(np.vstack([chosen.hidden, chosen.unwatched]))}

    def _update(self, name: str, layer: Layer) -> None:
        last, self._drawn[name] = self._drawn.get(name), layer
        if last is not None and all(map(np.array_equal, last, layer)):
            return
        values = _properties(layer, name)
        if name not in self._handles:
            self._handles[name] = self._add(name, layer, values)
            return
        for key, value in values.items():
            setattr(self._handles[name], key, value)

    def _add(self, name: str, layer: Layer, values: dict[str, Array]) -> Any:
        scene, style, path = self.server.scene, STYLES[name], f"/{name}"
        if isinstance(layer, Points):
            size = 0.005 if name == "cloud" else 0.012
            return scene.add_point_cloud(path, **values, point_size=size, point_shape="circle")
        if isinstance(layer, Lines):
            return scene.add_line_segments(path, **values, thickness=0.005)
        solid = style.opacity == 1
        look = {"opacity": None if solid else style.opacity}
        if isinstance(layer, Ellipsoids):
            return scene.add_batched_meshes_simple(
                path,
                *unit_sphere(2),
                **values,
                **look,
                batched_colors=_linear(style.color),
                lod="off",
            )
        return scene.add_mesh_simple(
            path, **values, **look, color=style.color, flat_shading=name in ("objects", "held")
        )


def _properties(layer: Layer, name: str) -> dict[str, Array]:
    if isinstance(layer, Ellipsoids):
        names = ("batched_positions", "batched_scales", "batched_wxyzs")
        return {key: value.astype(np.float32) for key, value in zip(names, layer, strict=True)}
    if isinstance(layer, Points) and name != "cloud":
        colors = np.full(layer.points.shape, STYLES[name].color, np.uint8)
        return {"points": layer.points.astype(np.float32), "colors": colors}
    if isinstance(layer, Points):
        shades = [np.interp(layer.points[:, 2], _HEIGHTS, channel) for channel in _CLOUD_COLORS.T]
        return {"points": layer.points, "colors": np.column_stack(shades).astype(np.uint8)}
    if isinstance(layer, Lines):
        colors = np.full(layer.ends.shape, STYLES[name].color, np.uint8)
        return {"points": layer.ends.astype(np.float32), "colors": colors}
    return {"vertices": layer.vertices.astype(np.float32), "faces": layer.faces.astype(np.uint32)}


def _linear(color: Color) -> Array:
    """viser reads the colours of instances as linear light."""
    return np.round(255 * (np.array(color) / 255) ** 2.2).astype(np.uint8)
