"""MoveIt's planning scene, kept up to date from its messages."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ssv_core import input_limits
from ssv_core.arrays import Array, as_lengths
from ssv_core.errors import SceneError, SsvError
from ssv_core.moveit.bodies import read_operation
from ssv_core.moveit.combining import is_same
from ssv_core.moveit.fields import Fields
from ssv_core.moveit.frames import FrameError, Frames, Live, MissingError
from ssv_core.moveit.octomap import is_filled
from ssv_core.moveit.settings import check_scale, read_allowed
from ssv_core.moveit.snapshot import Snapshot
from ssv_core.moveit.world import World
from ssv_core.objects import AllowedCollisions, KnownObjects, SceneObject
from ssv_core.robot import Robot

_EVERY = "*"  # the name of the fault of a message with too many objects
OBJECT, HELD, _OCTOMAP = "Object", "Attached object", "The octomap"
_BACKLOG = 100  # changes to one object that wait for a frame; beyond it a MOVE replaces a MOVE


class _Change(NamedTuple):
    operation: str
    run: Callable[[], None]


class _Fault(NamedTuple):
    """Why a part of the scene is wrong, and the changes to it that wait for a frame or object."""

    error: SsvError
    backlog: list[_Change]
    operation: str = ""


class SceneModel:
    """Takes messages, or mappings of the same form, and gives `KnownObjects` in the base's frame.

    A part that cannot be applied is never dropped: `scene` refuses until a later message replaces
    or removes that part or, if only a frame or an object was missing, until that arrives.
    """

    def __init__(self, robot: Robot | None = None, live: Live | None = None) -> None:
        self._robot, self.live = robot, live
        self._frames = Frames(robot, live)
        self._world = World(self._frames, self._forget_allowed)
        self._allowed = AllowedCollisions()
        self._padding: dict[str, float] = {}
        self._faults: dict[tuple[str, str], _Fault] = {}
        self._scene: KnownObjects | None = None
        self._whole: tuple[KnownObjects, tuple[SceneObject, ...], KnownObjects] | None = None
        self._changed = True

    @property
    def positions(self) -> dict[str, float]:
        """The joint positions that the messages gave, by name."""
        return dict(self._frames.positions)

    def scene(self) -> KnownObjects:
        """Return the scene, the same object until something changes, or raise `SceneError`."""
        still, moving = self.still_scene(), self._world.moving_objects()
        if self._whole is None or self._whole[:2] != (still, moving):
            self._whole = still, moving, replace(still, objects=still.objects + moving)
        return self._whole[2]

    def still_scene(self) -> KnownObjects:
        """Like `scene`, without the octomap and what other arms hold, which a camera must track."""
        self._retry()
        for (kind, name), (error, _, _) in self._faults.items():
            subject = f"{kind} '{name}'" if name or kind in (OBJECT, HELD) else kind
            others = f" (and {len(self._faults) - 1} more)" if len(self._faults) > 1 else ""
            refusal = FrameError if isinstance(error, FrameError) else SceneError
            raise refusal(f"{subject} cannot be used: {error}{others}")
        if self._changed or self._scene is None:
            held = [grip.held for grip in self._world.grips.values()]
            scene = KnownObjects(
                objects=tuple(
                    SceneObject(name, x.placed) for name, x in self._world.bodies.items()
                ),
                held=tuple(x for x in held if not self._frames.is_foreign(x.link)),
                allowed=self._allowed,
                link_padding=dict(self._padding),
            )
            if self._scene is None or not is_same(scene, self._scene):
                self._scene = scene  # MoveIt repeats itself, and planners index each new scene
            self._changed = False
        return self._scene

    def snapshot(self) -> Snapshot:
        """Return all that is known, but for the changes that wait behind a fault."""
        self._retry()
        world = self._world
        return Snapshot(
            dict(world.bodies),
            dict(world.grips),
            world.octomap,
            self._allowed,
            dict(self._padding),
            self._frames.snapshot(),
            [(*key, str(fault.error)) for key, fault in self._faults.items()],
        )

    def restore(self, snapshot: Snapshot) -> None:
        """Replace all that is known. Its faults last until their parts are replaced or removed."""
        world, self._changed = self._world, True
        world.bodies, world.grips = dict(snapshot.bodies), dict(snapshot.grips)
        world.set_octomap(snapshot.octomap)
        self._allowed, self._padding = snapshot.allowed, dict(snapshot.padding)
        self._frames.restore(snapshot.frames)
        self._faults = {
            (kind, name): _Fault(SceneError(reason), []) for kind, name, reason in snapshot.faults
        }

    def copy(self) -> "SceneModel":
        """Return a model that knows the same, and can be changed without touching this one."""
        other = SceneModel(self._robot, self.live)
        other.restore(self.snapshot())
        other._frames.positions = self.positions
        return other

    def fault_of(self, message: Any) -> str:
        """Return why a `PlanningScene` could not be applied in full, or "". Nothing changes."""
        draft = self.copy()
        draft._faults = {}
        try:
            draft.apply_scene(message)
            draft.still_scene()
            if (octomap := draft._world.octomap) and octomap is not self._world.octomap:
                _ = octomap.obstacle  # Only decoding shows damage.
        except SceneError as error:
            return str(error)
        return ""

    def base_from(self, frame: str) -> Array:
        """Return the pose of a link, an object, a subframe or another frame, or raise."""
        return self._world.base_from(frame.lstrip("/"))

    def apply_object(self, message: Any) -> None:
        """Apply a `CollisionObject`."""
        fields = _as_fields(message)
        self._operate(OBJECT, fields, partial(self._world.apply, fields))

    def apply_attached(self, message: Any) -> None:
        """Apply an `AttachedCollisionObject`."""
        fields = _as_fields(message)
        self._operate(HELD, fields["object"], partial(self._world.apply_attached, fields))

    def apply_state(self, message: Any) -> None:
        """Apply a `RobotState`, adding its attached objects to those already held."""
        state = _as_fields(message)
        state.expect("joint_state multi_dof_joint_state attached_collision_objects is_diff")
        if len(state["joint_state"]["name"]) or len(state["multi_dof_joint_state"]["transforms"]):
            self._attempt(("The robot state", ""), partial(self._set_state, state))
        for attached in self._listed(HELD, state["attached_collision_objects"]):
            self.apply_attached(attached)

    def apply_scene(self, message: Any) -> None:
        """Apply a `PlanningScene`, in full or as a diff."""
        scene = _as_fields(message)
        scene.expect(
            "name robot_state robot_model_name fixed_frame_transforms allowed_collision_matrix "
            "link_padding link_scale object_colors world is_diff"
        )
        full, state, world = not scene["is_diff"].flag(), scene["robot_state"], scene["world"]
        if full:
            self._changed = True
            self._world.bodies.clear()
            self._world.octomap = None
            self._allowed, self._padding = AllowedCollisions(), {}
            self._faults = {key: fault for key, fault in self._faults.items() if key[0] == HELD}
        if not state["is_diff"].flag() and (full or len(state["joint_state"]["name"])):
            self._changed |= bool(self._world.grips)
            self._world.grips.clear()
            self._withdraw(HELD, "")
        if len(transforms := scene["fixed_frame_transforms"]):
            self._attempt(("A fixed frame", ""), partial(self._frames.set_fixed, transforms))
        self.apply_state(state)
        self._apply_settings(scene)
        self._add_world(world)
        self._retry()
        self._frames.end_message()

    def apply_world(self, message: Any) -> None:
        """Apply a `PlanningSceneWorld`, which replaces every object that is not held."""
        self._changed = True
        self._world.bodies.clear()
        self._world.octomap = None
        self._withdraw(OBJECT, "")
        self._withdraw(_OCTOMAP, "")
        self._add_world(_as_fields(message))

    def _add_world(self, world: Fields) -> None:
        world.expect("collision_objects octomap")
        for thing in self._listed(OBJECT, world["collision_objects"]):
            self.apply_object(thing)
        placed = world["octomap"]
        placed.expect("header origin octomap")
        if placed["octomap"]["id"].text() or is_filled(placed["octomap"]):
            self._changed = True
            self._attempt((_OCTOMAP, ""), partial(self._world.apply_octomap, placed))

    def _listed(self, kind: str, things: Fields) -> list[Fields]:
        """Return a message's objects. If they are too many, that is a fault, and none is read."""
        count = len(things)
        try:
            input_limits.SHAPES.check(count, things.path)
        except SceneError as error:
            self._faults[kind, _EVERY] = _Fault(error, [])
            return []
        return things.items()

    def _apply_settings(self, scene: Fields) -> None:
        matrix = scene["allowed_collision_matrix"]
        if len(matrix["entry_names"]) or len(matrix["default_entry_names"]):
            self._attempt(("The allowed collision matrix", ""), partial(self._set_allowed, matrix))
        for entry in scene["link_padding"].items():
            key = "The padding of", entry["link_name"].text()
            self._attempt(key, partial(self._set_padding, entry))
        for entry in scene["link_scale"].items():
            self._attempt(("The scale of", entry["link_name"].text()), partial(check_scale, entry))

    def _operate(self, kind: str, message: Fields, change: Callable[[], None]) -> None:
        """Run an operation on an object, in its turn behind those that wait."""
        key = kind, message["id"].text()
        self._retry(key[1])
        self._changed = True
        try:
            operation = read_operation(message)
        except SceneError as error:
            self._faults[key] = _Fault(error, [])
            return
        if operation == "remove":
            self._withdraw(*key)
        fault = self._faults.get(key)
        if fault is None or operation in ("add", "remove"):
            self._attempt(key, change, operation)
        elif operation == fault.operation == "move" and len(fault.backlog) <= 1:
            self._attempt(key, change, operation)  # a good MOVE mends a bad one
        elif fault.backlog:
            if (
                operation == fault.backlog[-1].operation == "move"
                and len(fault.backlog) >= _BACKLOG
            ):
                fault.backlog.pop()
            fault.backlog.append(_Change(operation, change))
        self._retry(key[1])

    def _attempt(
        self, key: tuple[str, str], change: Callable[[], None], operation: str = ""
    ) -> bool:
        """Make a change, which settles the fault under `key` or becomes it."""
        try:
            change()
        except SsvError as error:
            backlog = [_Change(operation, change)] if isinstance(error, MissingError) else []
            self._faults[key] = _Fault(error.with_traceback(None), backlog, operation)
            return False
        self._faults.pop(key, None)
        return True

    def _retry(self, name: str | None = None) -> None:
        """Try the changes that wait, for one object or for all."""
        keys = list(self._faults) if name is None else [(OBJECT, name), (HELD, name)]
        for key in filter(self._faults.__contains__, keys):
            backlog = self._faults[key].backlog
            for done, (operation, change) in enumerate(backlog):
                if not self._attempt(key, change, operation):
                    if self._faults[key].backlog:
                        self._faults[key].backlog.extend(backlog[done + 1 :])
                    break
                self._changed = True

    def _withdraw(self, kind: str, name: str) -> None:
        for key in [key for key in self._faults if key[0] == kind and name in ("", key[1])]:
            del self._faults[key]

    def _set_state(self, state: Fields) -> None:
        new_from_old = self._frames.set_state(state)
        if new_from_old is not None:
            self._changed = True
            self._world.shift(new_from_old)

    def _set_allowed(self, matrix: Fields) -> None:
        self._allowed, self._changed = read_allowed(matrix), True

    def _forget_allowed(self, name: str) -> None:
        pairs = {pair: x for pair, x in self._allowed.pairs.items() if name not in pair}
        defaults = {other: x for other, x in self._allowed.defaults.items() if other != name}
        self._allowed = AllowedCollisions(pairs, defaults)

    def _set_padding(self, entry: Fields) -> None:
        link, padding = entry["link_name"].text(), max(entry["padding"].number(None), 0.0)
        as_lengths("padding", padding, ())
        if padding != self._padding.get(link, 0.0):
            self._padding[link], self._changed = padding, True


def _as_fields(message: Any) -> Fields:
    return message if isinstance(message, Fields) else Fields(message)
