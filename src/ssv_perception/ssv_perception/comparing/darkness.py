"""Which part of a fixed camera's view has gone dark."""

import numpy as np
from scipy import ndimage

from ssv_core.arrays import Array
from ssv_perception.ranges import SIDE, SOLID_ANGLES, blank, pixels_of, spread

_SETTLING = 8  # frames in a row that show a pixel to have a background, or none
_LASTING = 900  # frames in a row with a return, after which it has one after all
_FLICKER = 2  # frames of silence that are ordinary
_DEPARTED = 0.1  # sr, the most that a thing may fill which then leaves with nothing behind it
_NEAREST = 0.5  # m; an arm that is nearer may be out of the camera's range
_ARM_SHARE = 0.1


class Darkness:
    """A pixel that has a background is dark while it is silent, and so are those around it.

    Attributes:
        void: (SIDE, SIDE) bool: the pixel is silent, and has no background.
        farthest: A range image, of the farthest return that has ever come.
        dark: The same in the dark pixels alone.
    """

    def __init__(self) -> None:
        self._streaks = np.zeros((SIDE, SIDE), np.int16)  # frames with a return; negative without
        self.farthest, self.dark = blank(), blank()
        self._is_lit, self._is_bare, self._lost, self.void = np.zeros((4, SIDE, SIDE), bool)

    def update(self, closed: Array, shade: Array) -> None:
        """Take an image whose small holes are closed, and that of the arm with its band."""
        returns, streaks = closed > 0, self._streaks
        streaks[:] = np.where(
            returns, streaks.clip(0, _LASTING) + 1, streaks.clip(-_LASTING, 0) - 1
        )
        np.maximum(self.farthest, closed, out=self.farthest)
        needed = np.where(self._is_bare, _LASTING, _SETTLING)
        self._is_lit |= (streaks >= needed) & (shade == 0)
        self._is_bare = (self._is_bare | (streaks <= -_SETTLING)) & ~self._is_lit
        self._lost = (streaks < -_FLICKER) & (self.farthest > 0) & ~self._is_bare
        self._lost = _opened(self._lost)
        dark = (self.dark > 0) & ~returns
        if self._lost.any():  # Stereo shadows follow the arm, and must not stop it.
            dark |= _opened(self._lost & self._is_lit & (shade == 0))
        if dark.any():
            self._let_go(dark)
        self.void, self.dark = (
            (self._is_bare & ~returns) | (self.farthest == 0),
            self.farthest * dark,
        )

    def discount(self, points: Array) -> None:
        """Take note of something movable, at points in the camera's frame: it is no background."""
        shown = np.zeros(SIDE * SIDE, bool)
        shown[pixels_of(points)] = True
        shown = spread(spread(shown, np.maximum), np.maximum)
        self._streaks[shown & (self._streaks > 0)] = 1

    def hides(self, on_arm: Array) -> bool:
        """Tell whether some of the arm, given as points in the camera's frame, is in the dark."""
        lost = self._lost.ravel()[pixels_of(on_arm)] & (np.linalg.norm(on_arm, axis=1) > _NEAREST)
        return bool(lost.sum() > _ARM_SHARE * len(lost))

    def _let_go(self, dark: Array) -> None:
        """A small patch amid pixels without a background was a thing that has left."""
        labels, count = ndimage.label(dark)
        rims = np.where(dark, 0, spread(labels, np.maximum)).ravel()
        bare = np.bincount(rims, self._is_bare.ravel(), count + 1)
        small = np.bincount(labels.ravel(), SOLID_ANGLES) < _DEPARTED
        left = (small & (3 * bare > 2 * np.bincount(rims, minlength=count + 1)))[labels] & dark
        dark[left], self._is_lit[left], self._is_bare[left] = False, False, True


def _opened(mask: Array) -> Array:
    """Drop small holes. With the closing before it, that is what is under 5 degrees across."""
    return spread(spread(mask, np.minimum), np.maximum)
