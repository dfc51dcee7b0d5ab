"""One operator's buttons, slider and handle. No other browser has them, or can work them."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import viser
from scipy.spatial.transform import Rotation

from ssv_core.arrays import Array

ORDER = 1.0  # in the panel
_HANDS_OFF = 2.0  # s after a touch for which the slider is left where the operator put it


class Request(NamedTuple):
    """What an operator asks for."""

    name: str  # pause, resume, recover, stop, speed_override or goal
    value: Any = None  # the percentage, or base_from_tool


class Controls:
    """`on_request` is called on viser's thread."""

    def __init__(
        self,
        client: viser.ClientHandle,
        on_request: Callable[[Request], None],
        *,
        buttons: bool,
        goals: bool,
    ) -> None:
        self._client, self._on_request = client, on_request
        self._slider: Any = None
        self._handle: Any = None
        self._touched, self._follows_tool = -math.inf, True
        if buttons:
            self._add_buttons()
        if goals:
            self._add_handle()

    def show(self, base_from_tool: Array | None, speed_override: float | None) -> None:
        """Follow the arm, and the MPC's own value, whoever set it."""
        if self._slider is not None and time.monotonic() - self._touched > _HANDS_OFF:
            self._slider.disabled = speed_override is None
            if speed_override is not None and self._slider.value != round(speed_override):
                self._slider.value = round(speed_override)
        if self._handle is not None and self._follows_tool and base_from_tool is not None:
            self._handle.position = base_from_tool[:3, 3]
            self._handle.wxyz = np.roll(Rotation.from_matrix(base_from_tool[:3, :3]).as_quat(), 1)
            self._handle.visible = True

    def _add_buttons(self) -> None:
        gui = self._client.gui
        self._slider = gui.add_slider("Speed, %", 0, 100, 1, 100, disabled=True, order=ORDER)
        buttons = gui.add_button_group("Arm", ("Pause", "Resume", "Recover"), order=ORDER + 0.1)

        @self._slider.on_update
        async def _(event: Any) -> None:
            if event.client_id is not None:  # not `show`
                self._touched = time.monotonic()
                self._on_request(Request("speed_override", float(self._slider.value)))

        @buttons.on_click
        async def _(_: Any) -> None:
            self._on_request(Request(buttons.value.lower()))

    def _add_handle(self) -> None:
        gui = self._client.gui
        self._handle = self._client.scene.add_transform_controls(
            "/goal", scale=0.18, depth_test=False, visible=False
        )

        @self._handle.on_update
        async def _(event: Any) -> None:
            self._follows_tool = False
            if event.phase == "end":
                pose = np.eye(4)
                pose[:3, :3] = Rotation.from_quat(np.roll(self._handle.wxyz, -1)).as_matrix()
                pose[:3, 3] = self._handle.position
                self._on_request(Request("goal", pose))

        @gui.add_button("Stop", color="red", order=ORDER + 0.2).on_click
        async def _(_: Any) -> None:
            self._follows_tool = True
            self._on_request(Request("stop"))
