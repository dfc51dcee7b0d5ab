"""The objects in the world and in the arm's grip, and MoveIt's operations on them."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ssv_core.arrays import Array
from ssv_core.errors import SceneError
from ssv_core.moveit.bodies import Body, read_body, read_operation
from ssv_core.moveit.fields import Fields
from ssv_core.moveit.frames import Frames, MissingError
from ssv_core.moveit.octomap import Octomap, is_filled, read_octomap
from ssv_core.objects import HeldObject, SceneObject

_STILL = 1e-4  # m or rad that another arm's link may move before its load follows


class Grip(NamedTuple):
    """A body posed in the link that holds it, and what a `Scene` sees of it."""

    body: Body
    held: HeldObject


class World:
    """Each operation either succeeds, or raises and changes nothing."""

    def __init__(self, frames: Frames, on_removal: Callable[[str], None]) -> None:
        self.bodies: dict[str, Body] = {}  # posed in the base's frame
        self.grips: dict[str, Grip] = {}
        self.octomap: Octomap | None = None
        self._loads: dict[str, tuple[Body, Array, SceneObject]] = {}
        self._frames, self._on_removal = frames, on_removal

    def base_from(self, frame: str) -> Array:
        """Return the pose of any frame, be it an object or `object/subframe`."""
        return self._frames.base_from(frame, self._object_frame)

    def moving_objects(self) -> tuple[SceneObject, ...]:
        """Return the octomap and what other arms hold, each the same object until it changes."""
        known, self._loads = self._loads, {}
        for name, (body, held) in self.grips.items():
            if self._frames.is_foreign(held.link):
                pose, last = self._frames.link(held.link), known.get(name)
                if not last or last[0] is not body or np.abs(last[1] - pose).max() > _STILL:
                    last = body, pose, SceneObject(name, body.seen_from(pose).placed)
                self._loads[name] = last
        loads = tuple(thing for _, _, thing in self._loads.values())
        return (*loads, self.octomap.obstacle) if self.octomap else loads

    def shift(self, new_from_old: Array) -> None:
        """The base has moved; the world stays where it is."""
        self.bodies = {name: body.seen_from(new_from_old) for name, body in self.bodies.items()}
        if self.octomap:
            self.octomap = replace(self.octomap, pose=new_from_old @ self.octomap.pose)

    def apply_octomap(self, message: Fields) -> None:
        """Replace the octomap by an `OctomapWithPose`, which may be empty."""
        if not is_filled(message["octomap"]):
            self.octomap = None
            return
        pose = self.base_from(message.frame()) @ message["origin"].pose()
        self.set_octomap(read_octomap(message["octomap"], pose))

    def set_octomap(self, octomap: Octomap | None) -> None:
        """Replace the octomap, unless it is the same: decoding takes time."""
        if not (octomap and self.octomap and self.octomap.is_same(octomap)):
            self.octomap = octomap

    def apply(self, message: Fields) -> None:
        """Apply a `CollisionObject`."""
        name, operation = message["id"].text(), read_operation(message)
        if operation == "remove":
            for known in self.bodies.keys() & {name} if name else list(self.bodies):
                del self.bodies[known]
                self._on_removal(known)
        elif operation == "move":
            if name not in self.bodies:
                raise SceneError("it was moved, but its shapes never arrived")
            self._put(name, self.bodies[name].moved(message, self.base_from(message.frame())))
        else:
            old = self.bodies.get(name) if operation == "append" else None
            # First, since waiting must be cheap. An APPEND keeps the object's own pose.
            base_from_header = np.eye(4) if old else self.base_from(message.frame())
            body = read_body(message)
            if not body.shapes:
                raise SceneError("it has no shapes")
            self._put(name, old.extended(body) if old else body.seen_from(base_from_header))

    def apply_attached(self, message: Fields) -> None:
        """Apply an `AttachedCollisionObject`."""
        message.expect("link_name object touch_links detach_posture weight")
        name, link = message["object"]["id"].text(), message["link_name"].text()
        operation = read_operation(message["object"])
        if operation == "remove":
            self._detach(name, link)
        elif operation == "move":
            grip, change = self.grips.get(name), message["object"]
            if grip is None:
                raise SceneError("it was moved, but its shapes never arrived")
            body = grip.body.moved(change, self._link_from(grip.held.link, change.frame()))
            self.grips[name] = Grip(body, replace(grip.held, shapes=body.placed))
        else:
            self._attach(name, link, message, append=operation == "append")

    def _put(self, name: str, body: Body) -> None:
        _ = body.placed  # It raises now, while the fault can still be put down to this object.
        self.bodies[name] = body

    def _attach(self, name: str, link: str, message: Fields, *, append: bool) -> None:
        if self._frames.is_foreign(link):
            self._frames.link(link)
        body, touch_links = read_body(message["object"]), message["touch_links"].texts()
        grip, weight = self.grips.get(name), message["weight"].number()
        if grip and (append or not body.shapes):
            weight = weight or grip.held.weight
        if body.shapes:
            body = body.seen_from(self._link_from(link, message["object"].frame()))
            if append and grip:
                is_posed = not np.array_equal(message["object"]["pose"].pose(), np.eye(4))
                body = replace(grip.body, pose=body.pose if is_posed else grip.body.pose).extended(
                    body
                )
                touch_links += grip.held.touch_links
        elif name in self.bodies:
            body = self.bodies[name].seen_from(np.linalg.inv(self._frames.link(link)))
        elif grip:
            body = grip.body.seen_from(self._link_from(link, grip.held.link))
        else:
            raise MissingError("it has no shapes, and the world has no object of that name")
        held = HeldObject(
            name, link, body.placed, tuple(dict.fromkeys([link, *touch_links])), weight
        )
        self.grips[name] = Grip(body, held)
        self.bodies.pop(name, None)

    def _detach(self, name: str, link: str) -> None:
        """Leave objects in the world where the arm holds them now."""
        dropped = {
            known: grip.body.seen_from(self._frames.link(grip.held.link))
            for known, grip in self.grips.items()
            if name in ("", known) and link in ("", grip.held.link)
        }
        for known, body in dropped.items():
            del self.grips[known]
            self.bodies.setdefault(known, body)

    def _link_from(self, link: str, frame: str) -> Array:
        if frame == link:
            return np.eye(4)
        base_from_link = self._frames.link(link)
        return np.asarray(np.linalg.inv(base_from_link) @ self.base_from(frame))

    def _object_frame(self, frame: str) -> Array | None:
        for name, subframe in (frame, ""), frame.rpartition("/")[::2]:
            grip = self.grips.get(name)
            body = grip.body if grip else self.bodies.get(name)
            if name and body and subframe in ("", *body.subframes):
                pose = body.pose @ body.subframes.get(subframe, np.eye(4))
                return np.asarray(self._frames.link(grip.held.link) @ pose if grip else pose)
        return None
