"""The sampled form of sphere fitting: cover the inner points, and hold none of the bars."""

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.spatial import KDTree

from ssv_core.arrays import Array
from ssv_core.importing.containment import exposure
from ssv_core.importing.solid import Solid
from ssv_core.jit import kernel

_MOST_GRID_POINTS = 1_000_000
_STRIDE = 1.5  # offsets that a sphere may move or grow at a time, so that it cannot jump the bars


class FitSamples:
    """Points of a solid (`inner`), and points at the distance `offset` around it (`bars`)."""

    def __init__(self, solid: Solid, offset: float, slack: float) -> None:
        self.solid, self.offset, self.slack = solid, offset, slack
        lower, upper = solid.bounds[0] - 1.4 * offset, solid.bounds[1] + 1.4 * offset
        pitch = max(offset / 2.5, np.cbrt(np.prod(upper - lower) / _MOST_GRID_POINTS))
        axes = [np.arange(a, b + pitch, pitch) for a, b in zip(lower, upper, strict=True)]
        grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
        steps = np.rint((grid - lower) / pitch)
        distances, nearest = solid.distance(grid)
        shell = (distances >= offset) & (distances < offset + pitch)
        self.bars = self._onto_offset(grid[shell])
        surface = thinned(np.concatenate([nearest[shell], nearest[abs(distances) < pitch]]), pitch)
        self.inner = np.concatenate([surface, grid[(distances < 0) & (steps.sum(axis=1) % 2 == 0)]])
        centers = np.concatenate([grid[distances < 0], surface])
        radii = KDTree(self.bars).query(centers, eps=0.02)[0]
        self._candidates = np.column_stack([centers, radii])

    def tighten(self, missed: Array, too_far: Array) -> None:
        """Learn points of the solid that were left out, and points beyond the offset."""
        self.inner = np.concatenate([self.inner, thinned(missed, self.offset / 16)])
        bars = self._onto_offset(thinned(too_far, self.offset / 16))
        self.bars = np.concatenate([self.bars, bars[np.isfinite(bars[:, 0])]])

    def settle(
        self, spheres: Array, moving: Array, rng: np.random.Generator
    ) -> tuple[Array, float]:
        """Relax, and while that looks good enough, learn what lay between the samples."""
        spheres, violation = self._relax(spheres, moving)
        for _ in range(4):
            if violation > self.slack:
                break
            missed, outside = self._climb(spheres, moving, 1, rng)
            held, inside = self._climb(spheres[moving], np.arange(len(moving)), -1, rng)
            self.tighten(missed[outside > self.slack / 2], held[inside > self.slack / 2])
            if (violation := outside.max(initial=0) + inside.max(initial=0)) <= self.slack:
                break
            spheres, violation = self._relax(spheres, moving)
        return spheres, violation

    def sphere_for(self, bare: Array, rng: np.random.Generator) -> Array:
        """Return a sphere that fits, and holds the first bare point and many of the others."""
        gaps = np.linalg.norm(self._candidates[:, :3] - bare[0], axis=1) - self._candidates[:, 3]
        choices = self._candidates[gaps < 0]
        if not len(choices):
            return np.array([*bare[0], self.offset])
        choices = choices[np.argsort(-choices[:, 3] * rng.uniform(0.7, 1, len(choices)))[:100]]
        sample = rng.permutation(bare)[:1000]
        held = np.linalg.norm(sample - choices[:, None, :3], axis=2) < choices[:, 3:]
        return choices[held.sum(axis=1).argmax()]

    def _relax(self, spheres: Array, moving: Array) -> tuple[Array, float]:
        """Move and resize the spheres numbered in `moving` to break the fewest constraints.

        Returns all spheres, and the worst exposed inner point plus the worst held bar in metres.
        """
        gaps = exposure(np.delete(spheres, moving, axis=0), self.inner)[0]
        inner = np.column_stack([self.inner, gaps])[gaps > 0] / self.offset
        bars = self.bars[exposure(spheres[moving], self.bars)[0] < 3 * self.offset] / self.offset
        weight = (2 * self.offset / self.slack) ** 3

        def cost(flat: Array) -> tuple[float, Array]:
            gradient = np.zeros((len(moving), 4))
            total = _violation(flat.reshape(-1, 4), inner, bars, gradient)
            return weight * total, weight * gradient.ravel()

        start = spheres[moving].ravel() / self.offset
        least = np.maximum(start - _STRIDE, np.tile([-np.inf] * 3 + [0.1], len(moving)))
        bounds, options = Bounds(least, start + _STRIDE), {"maxiter": 150, "ftol": 2e-4}
        best = minimize(cost, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        spheres = spheres.copy()
        spheres[moving] = best.reshape(-1, 4) * self.offset
        exposed = exposure(spheres, inner[:, :3] * self.offset)[0].max(initial=0)
        return spheres, exposed - exposure(spheres[moving], self.bars)[0].min(initial=0)

    def _climb(
        self, spheres: Array, among: Array, sign: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Walk from the worst samples to the worst inner points (`sign` 1) or bars (-1)."""
        points, onto = (
            (self.inner, self._onto_solid) if sign > 0 else (self.bars, self._onto_offset)
        )
        gaps, owners = exposure(spheres, points)
        near = np.flatnonzero(np.isin(owners, among) & (sign * gaps > -self.offset / 4))
        points = thinned(points[near[np.argsort(-sign * gaps[near])]], self.offset / 2)
        faults = sign * exposure(spheres, points)[0]
        for spread in self.offset * 0.2 * 0.8 ** np.arange(14):
            hopeful = np.flatnonzero(faults > -1.5 * spread)
            moved = onto(points[hopeful] + spread * rng.normal(size=(len(hopeful), 3)))
            found = np.where(np.isfinite(moved[:, 0]), sign * exposure(spheres, moved)[0], -np.inf)
            better = found > faults[hopeful]
            points[hopeful[better]], faults[hopeful[better]] = moved[better], found[better]
        return points, faults

    def _onto_solid(self, points: Array) -> Array:
        distances, nearest = self.solid.distance(points)
        return np.where(distances[:, None] < 0, points, nearest)

    def _onto_offset(self, points: Array) -> Array:
        """Project points. In a crease that fails: then they stay if outside, or become NaN."""
        distances, nearest = self.solid.distance(points)
        bars = nearest + (points - nearest) * (self.offset / np.maximum(distances[:, None], 1e-9))
        unmoved = np.where(distances[:, None] > self.offset, points, np.nan)
        return np.where(self.solid.distance(bars)[0][:, None] > 0.995 * self.offset, bars, unmoved)


def thinned(points: Array, pitch: float) -> Array:
    """Keep the first point in each cube of side `pitch`."""
    cubes = np.floor(points / pitch).astype(np.int64) @ np.array([1, 1 << 20, 1 << 40])
    return points[np.unique(cubes, return_index=True)[1]]


@kernel
def _violation(spheres: Array, inner: Array, bars: Array, gradient: Array) -> float:
    """Sum the cubed depths by which inner points lie outside and bars inside the spheres.

    An inner point's fourth number is its distance from the spheres that stay as they are.
    """
    total = 0.0
    for points, sign in ((inner, 1.0), (bars, -1.0)):
        for p in range(len(points)):
            least, owner = points[p, 3] if sign > 0 else 0.0, -1
            for s in range(len(spheres)):
                x, y = points[p, 0] - spheres[s, 0], points[p, 1] - spheres[s, 1]
                z = points[p, 2] - spheres[s, 2]
                squared = x * x + y * y + z * z
                if sign < 0 and squared > spheres[s, 3] ** 2:
                    continue
                gap = np.sqrt(squared) - spheres[s, 3]
                if gap < least:
                    least, owner = gap, s
                if sign > 0 and gap < 0:
                    break
            total += max(sign * least, 0.0) ** 3
            if sign * least > 0 and owner >= 0:
                slope = 3 * least * abs(least)
                length = least + spheres[owner, 3] + 1e-12
                for k in range(3):
                    gradient[owner, k] += slope * (spheres[owner, k] - points[p, k]) / length
                gradient[owner, 3] -= slope
    return total
