"""The one scan: what comes near each part of the arm during a sweep, how near, and where.

`gather_obstacles` lists what may be near a part, and `touch` measures one of those. Spheres are
asked first; where they are nearer than `tight`, the part's convex hulls have the last word. Where
they would have it anyway, a plane that parts the outlines often spares the look at the spheres.
"""

import math

from ssv_core.arrays import Array
from ssv_core.jit import borrowing, leaf
from ssv_core.kinematics import Vector, rotate_back, to_body, vector
from ssv_core.vectors import between, length, minus, nearest_share, put, scaled, unit
from ssv_planner.collision.arm import Arm
from ssv_planner.collision.convex import ITERATIONS, Contact, Other, hull_contact, no_contact
from ssv_planner.collision.hulls import HullTrees
from ssv_planner.collision.obstacles import During, Obstacles, center_at, intervals
from ssv_planner.collision.solids import segment_distance, solid_distance
from ssv_planner.collision.sweep import (
    Capsule,
    Sweep,
    add_gradient,
    bound_of,
    capsule_of,
    place_part,
    placed_capsule,
)
from ssv_planner.collision.tree import Tree, is_near

_ZERO = 0.0, 0.0, 0.0
_GLANCE = 3  # iterations of the search for such a plane
_AS_NEAR = 1e-4  # m: a hull within this of its outline's gap ends the search


@leaf
def gather_obstacles(
    arm: Arm,
    obstacles: Obstacles,
    sweep: Sweep,
    during: During,
    part: int,
    reach: float,
    sigmas: float,
) -> int:
    """List in `sweep.found` at least all within `reach`, plus so many of their spreads."""
    count = gather_spheres(arm, obstacles, sweep, during, part, reach, sigmas)
    return gather_solids(arm, obstacles, sweep, part, reach, count)


@borrowing
def gather_spheres(
    arm: Arm,
    obstacles: Obstacles,
    sweep: Sweep,
    during: During,
    part: int,
    reach: float,
    sigmas: float,
) -> int:
    """Do the same for the sensed spheres alone, and return how many."""
    if obstacles.ignored[part] or len(obstacles.radii) == 0:
        return 0
    center, radius = _swept_bound(arm, sweep, part)
    reach += arm.padding[part]
    if len(obstacles.times) > 1:
        balls, spreads = obstacles.balls, obstacles.spreads
        return _sift(
            balls, spreads, during, center, radius + reach, sigmas, sweep.slacks, sweep.found
        )
    place_part(arm, sweep, part, arm.bodies[part])
    span, reach = (arm.firsts[part], arm.firsts[part + 1]), reach + sigmas * obstacles.widest
    return _walk(
        obstacles.tree, arm.spheres, sweep.chords, span, center, radius, reach, sweep.found
    )


@borrowing
def gather_solids(
    arm: Arm, obstacles: Obstacles, sweep: Sweep, part: int, reach: float, count: int
) -> int:
    """Add the solids that the part must not touch to the `count` found so far."""
    solids, (center, radius), listed = (
        obstacles.solids,
        _swept_bound(arm, sweep, part),
        sweep.found[count:],
    )
    reach += arm.padding[part]
    for slot in range(
        _walk(solids.tree, arm.spheres, sweep.chords, (0, 0), center, radius, reach, listed)
    ):
        solid = listed[slot]
        sweep.found[count] = len(obstacles.radii) + solid
        count += not solids.ignored[solids.owners[solid], part]
    return count


@leaf
def _swept_bound(arm: Arm, sweep: Sweep, part: int) -> tuple[Vector, float]:
    start, end, radius = capsule_of(sweep.poses, arm.bodies[part], arm.spheres[bound_of(arm, part)])
    return between(start, end, 0.5), radius + length(minus(end, start)) / 2


@borrowing
def _sift(
    balls: Array,
    spreads: Array,
    during: During,
    center: Vector,
    reach: float,
    sigmas: float,
    slacks: Array,
    found: Array,
) -> int:
    """Hold all moving spheres against one ball, in a loop that vectorises."""
    (x, y, z), total, count = center, balls.shape[2], 0
    for i in range(total):
        slacks[i] = math.inf
    for interval in intervals(during):
        rows, spread = balls[interval], spreads[interval]
        for i in range(total):
            squared = (rows[0, i] - x) ** 2 + (rows[1, i] - y) ** 2 + (rows[2, i] - z) ** 2
            slack = squared - max(rows[3, i] + reach + sigmas * spread[i], 0.0) ** 2
            slacks[i] = slack if slack < slacks[i] else slacks[i]
    for i in range(total):
        found[count] = i
        count += slacks[i] <= 0
    return count


@borrowing
def _walk(
    tree: Tree,
    spheres: Array,
    chords: Array,
    span: tuple[int, int],
    center: Vector,
    radius: float,
    reach: float,
    found: Array,
) -> int:
    """List the items near a ball. Small boxes are held against the spheres in `span` too."""
    node = count = 0
    while node < len(tree.boxes):
        box, skip = tree.boxes[node], tree.spans[node, 2]
        near = is_near(box, center, radius + reach)
        if near and span[1] and box[3] - box[0] + box[4] - box[1] + box[5] - box[2] < 3 * radius:
            for sphere in range(span[0], span[1]):
                start, end, size = placed_capsule(spheres, chords, sphere)
                size += length(minus(end, start)) / 2
                near = is_near(box, between(start, end, 0.5), size + reach)
                if near:
                    break
        if near and skip == node + 1:
            for slot in range(tree.spans[node, 0], tree.spans[node, 1]):
                found[count] = tree.items[slot]
                count += 1
        node = node + 1 if near else skip
    return count


@borrowing
def touch(
    arm: Arm,
    obstacles: Obstacles,
    sweep: Sweep,
    during: During,
    part: int,
    obstacle: int,
    below: float,
    tight: float,
) -> Contact:
    """Return a part's contact with an obstacle, less its padding, if the gap is `below`."""
    other = Other((_ZERO, _ZERO, 0.0), obstacle - len(obstacles.radii), -1, 0)
    if other.solid < 0:
        early, late = (
            center_at(obstacles, obstacle, during[0]),
            center_at(obstacles, obstacle, during[1]),
        )
        other = Other((early, late, obstacles.radii[obstacle]), -1, -1, 0)
    return touch_other(arm, obstacles.solids.rows, sweep, part, other, below, tight)


@borrowing
def touch_other(
    arm: Arm, solids: Array, sweep: Sweep, part: int, other: Other, below: float, tight: float
) -> Contact:
    """Like `touch`, for any solid or moving ball."""
    body, padding = arm.bodies[part], arm.padding[part]
    below += padding
    bound = capsule_of(sweep.poses, body, arm.spheres[bound_of(arm, part)])
    gap, share = _gap(solids, other, bound, below)
    if gap >= below:
        return no_contact()
    if other.solid >= 0 and tight + padding >= below and not arm.round[part]:
        normal = unit(solid_distance(solids[other.solid], between(bound[0], bound[1], share))[1])
        hull = arm.hulls.outlines[part]
        outer = hull_contact(arm.hulls, sweep, solids, hull, body, other, normal, below, _GLANCE)
        if outer.gap >= below:
            return no_contact()
    place_part(arm, sweep, part, body)
    span = arm.firsts[part], arm.firsts[part + 1]
    contact = _touch_spheres(arm.spheres, sweep.chords, span, solids, other, below)
    if contact.gap < tight + padding and not arm.round[part]:
        contact = _tighten(arm.hulls, sweep, solids, part, body, other, contact, below)
    return _less(contact, padding)


@borrowing
def touch_pair(arm: Arm, solids: Array, sweep: Sweep, pair: int, below: float) -> Contact:
    """Return the contact of two parts as seen from the body that carries both, if it is `below`."""
    first, second, root = arm.pairs[pair, 0], arm.pairs[pair, 1], arm.pairs[pair, 2]
    a = capsule_of(sweep.poses, arm.bodies[first], arm.spheres[bound_of(arm, first)])
    b = capsule_of(sweep.poses, arm.bodies[second], arm.spheres[bound_of(arm, second)])
    early = rotate_back(sweep.poses[0, root], minus(a[0], b[0]))
    late = rotate_back(sweep.poses[1, root], minus(a[1], b[1]))
    below += arm.pair_padding[pair]
    if length(between(early, late, nearest_share(early, late))) - a[2] - b[2] >= below:
        return no_contact()
    return _less(_touch_parts(arm, solids, sweep, pair, below), arm.pair_padding[pair])


@borrowing
def fill_gradient(arm: Arm, sweep: Sweep, index: int, contact: Contact, out: Array) -> None:
    """Write how a gap grows with the joints at each end of the sweep, (2, joints).

    `index` is a part, or a pair after the parts.
    """
    for joint in range(out.shape[1]):
        out[0, joint] = out[1, joint] = 0.0
    part, root, pair, (_, share, normal, point, other_point, _) = (
        index,
        0,
        index - len(arm.bodies),
        contact,
    )
    if pair >= 0:
        part, root, body = arm.pairs[pair, 0], arm.pairs[pair, 2], arm.bodies[arm.pairs[pair, 1]]
        add_gradient(
            arm.chain, sweep.poses, body, root, other_point, scaled(normal, -1.0), share, out
        )
    add_gradient(arm.chain, sweep.poses, arm.bodies[part], root, point, normal, share, out)


@leaf
def _with_gap(contact: Contact, gap: float, blur: float) -> Contact:
    return Contact(gap, contact.share, contact.normal, contact.point, contact.other_point, blur)


@leaf
def _less(contact: Contact, padding: float) -> Contact:
    return _with_gap(contact, contact.gap - padding, contact.blur)


@leaf
def _gap(solids: Array, other: Other, capsule: Capsule, enough: float) -> tuple[float, float]:
    """Return a capsule's least gap at one and the same instant, and that instant."""
    start, end, radius = capsule
    if other.solid >= 0:
        distance, share = segment_distance(solids[other.solid], start, end, enough + radius)
        return (distance - radius if distance < enough + radius else math.inf), share
    start, end = minus(start, other.capsule[0]), minus(end, other.capsule[1])
    share = nearest_share(start, end)
    return length(between(start, end, share)) - radius - other.capsule[2], share


@borrowing
def _touch_spheres(
    spheres: Array, chords: Array, span: tuple[int, int], solids: Array, other: Other, below: float
) -> Contact:
    nearest, when = -1, 0.0
    for sphere in range(span[0], span[1]):
        gap, share = _gap(solids, other, placed_capsule(spheres, chords, sphere), below)
        if gap < below:
            below, nearest, when = gap, sphere, share
    if nearest < 0:
        return no_contact()
    center = between(vector(chords[nearest, 0]), vector(chords[nearest, 1]), when)
    if other.solid >= 0:
        normal = solid_distance(solids[other.solid], center)[1]
    else:
        normal = unit(minus(center, between(other.capsule[0], other.capsule[1], when)))
    return Contact(below, when, normal, vector(spheres[nearest]), _ZERO, 0.0)


@leaf
def _is_whole(hulls: HullTrees, part: int) -> bool:
    root = hulls.spans[hulls.roots[part]]
    return bool(root[1] - root[0] == 1)


@borrowing
def _tighten(
    hulls: HullTrees,
    sweep: Sweep,
    solids: Array,
    part: int,
    frame: int,
    other: Other,
    coarse: Contact,
    below: float,
) -> Contact:
    """Measure a part's hulls, given the contact of its spheres.

    The outline comes first. The overlap with one hull of many says nothing of how deep the part
    is; its spheres do.
    """
    is_whole, poses = _is_whole(hulls, part), sweep.poses
    least, outline = below if is_whole else max(below, 0.0), hulls.outlines[part]
    outer = hull_contact(
        hulls, sweep, solids, outline, frame, other, coarse.normal, least, ITERATIONS
    )
    if is_whole or outer.gap >= least:
        return outer if outer.gap > coarse.gap else _with_gap(coarse, coarse.gap, outer.blur)
    best, node = no_contact(), hulls.roots[part]
    normal = outer.normal if outer.gap > 0 else coarse.normal
    while node < hulls.roots[part + 1]:
        first, last, skip = hulls.spans[node, 0], hulls.spans[node, 1], hulls.spans[node, 2]
        near = _gap(solids, other, capsule_of(poses, frame, hulls.nodes[node]), least)[0] < least
        for hull in range(first, last if near and skip == node + 1 else first):
            if _gap(solids, other, capsule_of(poses, frame, hulls.balls[hull]), least)[0] < least:
                contact = hull_contact(
                    hulls, sweep, solids, hull, frame, other, normal, least, ITERATIONS
                )
                if contact.gap < least:
                    best, least, normal = contact, contact.gap, contact.normal
                    if least < max(coarse.gap, 0.0) or sweep.hasty[0]:
                        return _with_gap(coarse, coarse.gap, best.blur)
                    if least < outer.gap + _AS_NEAR and outer.gap > 0:
                        return _with_gap(best, outer.gap, best.blur)
        node = node + 1 if near else skip
    return best


@borrowing
def _touch_parts(arm: Arm, solids: Array, sweep: Sweep, pair: int, below: float) -> Contact:
    first, second, root = arm.pairs[pair, 0], arm.pairs[pair, 1], arm.pairs[pair, 2]
    poses, chords, hulls, frame = sweep.poses, sweep.chords, arm.hulls, sweep.poses.shape[1] - 2
    for end in range(2):
        _relate(poses[end, root], poses[end, arm.bodies[first]], poses[end, frame])
        _relate(poses[end, root], poses[end, arm.bodies[second]], poses[end, frame + 1])
    hull, is_round = hulls.outlines[second], arm.round[first] and arm.round[second]
    outline = Other(capsule_of(poses, frame + 1, hulls.balls[hull]), -1, hull, frame + 1)
    if not is_round:
        own, normal = hulls.outlines[first], vector(sweep.normals[pair])
        outer = hull_contact(hulls, sweep, solids, own, frame, outline, normal, below, _GLANCE)
        put(sweep.normals[pair], outer.normal)
        if outer.gap >= below:
            return no_contact()
    bound, span = (
        capsule_of(poses, frame, arm.spheres[bound_of(arm, first)]),
        (arm.firsts[first], arm.firsts[first + 1]),
    )
    coarse, is_placed = no_contact(), False
    for sphere in range(arm.firsts[second], arm.firsts[second + 1]):
        other, least = (
            Other(capsule_of(poses, frame + 1, arm.spheres[sphere]), -1, -1, 0),
            min(below, coarse.gap),
        )
        if _gap(solids, other, bound, least)[0] < least:
            if not is_placed:
                is_placed = True
                place_part(arm, sweep, first, frame)
            gap, share, normal, point, _, _ = _touch_spheres(
                arm.spheres, chords, span, solids, other, least
            )
            if gap < least:
                coarse = Contact(gap, share, normal, point, vector(arm.spheres[sphere]), 0.0)
    if coarse.gap >= below or is_round:
        return coarse

    is_whole = _is_whole(hulls, second)
    least = below if is_whole else max(below, 0.0)
    outer = _tighten(hulls, sweep, solids, first, frame, outline, coarse, least)
    if is_whole or outer.gap >= least:
        return outer
    best, node = no_contact(), hulls.roots[second]
    if outer.gap > max(coarse.gap, 0.0):
        coarse = outer  # a higher floor, and a better guess of the normal
    while node < hulls.roots[second + 1]:
        begin, last, skip = hulls.spans[node, 0], hulls.spans[node, 1], hulls.spans[node, 2]
        other = Other(capsule_of(poses, frame + 1, hulls.nodes[node]), -1, -1, 0)
        near = _touch_spheres(arm.spheres, chords, span, solids, other, least).gap < least
        for hull in range(begin, last if near and skip == node + 1 else begin):
            other = Other(capsule_of(poses, frame + 1, hulls.balls[hull]), -1, hull, frame + 1)
            contact = _tighten(hulls, sweep, solids, first, frame, other, coarse, least)
            if contact.gap < least:
                best, least = contact, contact.gap
                if least < max(coarse.gap + _AS_NEAR, 0.0) or sweep.hasty[0]:
                    return _with_gap(coarse, coarse.gap, best.blur)
        node = node + 1 if near else skip
    return best


@leaf
def _relate(base_from_root: Array, base_from_body: Array, root_from_body: Array) -> None:
    for j in range(4):
        column = base_from_body[0, j], base_from_body[1, j], base_from_body[2, j]
        x, y, z = to_body(base_from_root, column) if j == 3 else rotate_back(base_from_root, column)
        root_from_body[0, j], root_from_body[1, j], root_from_body[2, j] = x, y, z
