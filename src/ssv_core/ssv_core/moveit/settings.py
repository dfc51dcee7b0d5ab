"""The parts of a `PlanningScene` that are not objects."""

from ssv_core.errors import SceneError
from ssv_core.moveit.fields import Fields
from ssv_core.objects import AllowedCollisions


def read_allowed(matrix: Fields) -> AllowedCollisions:
    """Read an `AllowedCollisionMatrix`. A pair may touch only if both of its entries say so."""
    matrix.expect("entry_names entry_values default_entry_names default_entry_values")
    names = matrix["entry_names"].texts()
    rows = [
        [entry.flag() for entry in (row if isinstance(row.value, list) else row["enabled"]).items()]
        for row in matrix["entry_values"].items()
    ]
    if {len(rows), *map(len, rows)} != {len(names)}:
        raise matrix["entry_values"].error(f"must be {len(names)} by {len(names)}")
    default_names = matrix["default_entry_names"].texts()
    defaults = [entry.flag() for entry in matrix["default_entry_values"].items()]
    if len(defaults) != len(default_names):
        raise matrix["default_entry_values"].error(f"must hold {len(default_names)} values")
    pairs = {
        frozenset((names[i], names[j])): rows[i][j] and rows[j][i]
        for i in range(len(names))
        for j in range(i)
    }
    return AllowedCollisions(pairs, dict(zip(default_names, defaults, strict=True)))


def check_scale(entry: Fields) -> None:
    """Refuse a `LinkScale` that enlarges its link. One that shrinks it is safe to ignore."""
    if (scale := entry["scale"].number(None)) > 1:
        raise SceneError(f"SSV cannot scale a link by {scale:g}; use link_padding instead")
