"""A body's network and its gradient, for a block of tracks. `learning.body_networks` is its twin.

With landmark distances `d`, their average `m`, and the body's size `s`:

    inputs = GAIN (d - m) / s,  GAIN s / (s + m)
    mean   = m + s output[0] / GAIN
    std^2  = (noise[0] s positive(output[1]))^2 + (noise[1] |bend| positive(output[2]))^2
             + noise[2]^2

The inputs are bounded at any range, so far points are nothing new to the network.
"""

import numpy as np

from ssv_core.arrays import Array
from ssv_core.jit import kernel, leaf
from ssv_core.vectors import dot
from ssv_planner.field.landmarks import approach_landmarks, track_slope
from ssv_planner.field.packed import INNER_LAYERS, LANDMARKS, OUTPUTS, WIDTH, Networks
from ssv_planner.field.tracks import HALF, ONE, ZERO, Distances, lane_vector, single

GAIN = single(4)
_SHARE = single(1 / LANDMARKS)


@kernel
def network_distances(networks: Networks, body: int, local: Array, with_slope: bool) -> Distances:
    """Measure a block of tracks, (3, 3, lanes)."""
    lanes, size = local.shape[2], networks.sizes[body]
    approaches = approach_landmarks(networks.landmarks[body], local)
    inputs, mean = _inputs(approaches.distances, size)
    sums = np.empty((INNER_LAYERS + 1, WIDTH, lanes), np.float32)
    hidden = np.full((WIDTH + 1, lanes), ONE)  # the last row stays one, for the bias
    _multiply(networks.first[body], inputs, sums[0])
    for layer in range(INNER_LAYERS):
        _activate(sums[layer], hidden)
        _multiply(networks.inner[body, layer], hidden, sums[layer + 1])
    _activate(sums[INNER_LAYERS], hidden)
    outputs = np.empty((OUTPUTS, lanes), np.float32)
    _multiply(networks.last[body], hidden, outputs)

    std = np.empty(lanes, np.float32)
    of_size, of_bend, floor = networks.noise[0] * size, networks.noise[1], networks.noise[2]
    for lane in range(lanes):
        mean[lane] += size / GAIN * outputs[0, lane]
    for lane in range(lanes):
        bend = lane_vector(approaches.arcs, 2, lane)
        a, b = of_size * _positive(outputs[1, lane]), of_bend * _positive(outputs[2, lane])
        std[lane] = np.sqrt(a * a + b * b * dot(bend, bend) + floor * floor)
    slope = local
    if with_slope:
        weights = _backward(networks, body, inputs, sums)
        slope = track_slope(networks.landmarks[body], approaches, weights)
    return Distances(mean, std, np.full(lanes, ZERO), slope)


@kernel
def _inputs(distances: Array, size: float) -> tuple[Array, Array]:
    lanes = distances.shape[1]
    inputs, average = np.full((LANDMARKS + 2, lanes), ONE), np.full(lanes, ZERO)
    for k in range(LANDMARKS):
        for lane in range(lanes):
            average[lane] += _SHARE * distances[k, lane]
    for k in range(LANDMARKS):
        for lane in range(lanes):
            inputs[k, lane] = GAIN / size * (distances[k, lane] - average[lane])
    for lane in range(lanes):
        inputs[LANDMARKS, lane] = GAIN * size / (size + average[lane])
    return inputs, average


@kernel
def _multiply(weights: Array, columns: Array, product: Array) -> None:
    np.dot(weights, columns, product)


@leaf
def _activate(sums: Array, hidden: Array) -> None:
    """A ramp with a rounded knee, so that optimisers meet a continuous gradient."""
    for unit in range(WIDTH):
        for lane in range(sums.shape[1]):
            slope = min(ONE, max(ZERO, sums[unit, lane]))
            hidden[unit, lane] = slope * (sums[unit, lane] - HALF * slope)


@leaf
def _positive(value: float) -> float:
    return HALF * (value + np.sqrt(value * value + ONE))


@kernel
def _backward(networks: Networks, body: int, inputs: Array, sums: Array) -> Array:
    """Return d mean / d distances, (LANDMARKS, lanes). It overwrites `sums`."""
    lanes = inputs.shape[1]
    back = np.empty((WIDTH + 1, lanes), np.float32)
    for unit in range(WIDTH):
        weight = networks.last[body, 0, unit]
        for lane in range(lanes):
            back[unit, lane] = weight
    for layer in range(INNER_LAYERS, -1, -1):
        gated = sums[layer]
        for unit in range(WIDTH):
            for lane in range(lanes):
                gated[unit, lane] = back[unit, lane] * min(ONE, max(ZERO, gated[unit, lane]))
        weights = networks.inner[body, layer - 1] if layer else networks.first[body]
        np.dot(weights.T, gated, back[: weights.shape[1]])

    through_average = np.empty(lanes, np.float32)
    for lane in range(lanes):
        nearness = inputs[LANDMARKS, lane] / GAIN
        through_average[lane] = ONE - back[LANDMARKS, lane] * nearness * nearness
    for k in range(LANDMARKS):
        for lane in range(lanes):
            through_average[lane] -= back[k, lane]
    for k in range(LANDMARKS):
        for lane in range(lanes):
            back[k, lane] += _SHARE * through_average[lane]
    return back[:LANDMARKS]
