"""Small robot descriptions, written on demand."""

from ssv_core.importing.importer import ImportOptions, import_robot

BALL = '<sphere radius="0.03"/>'
LIMIT = '<limit lower="-2" upper="2" velocity="1.5" effort="1"/>'


def link(name, shape=BALL, xyz="0 0 0.1", rpy="0 0 0", more=""):
    body = f'<collision><origin xyz="{xyz}" rpy="{rpy}"/><geometry>{shape}</geometry></collision>'
    return f'<link name="{name}">{body if shape else ""}{more}</link>\n'


def inertial(mass=1.0, xyz="0 0 0.1", rpy="0 0 0"):
    return (
        f'<inertial><origin xyz="{xyz}" rpy="{rpy}"/><mass value="{mass}"/><inertia ixx="0.02" '
        'iyy="0.03" izz="0.04" ixy="0.002" ixz="-0.003" iyz="0.001"/></inertial>'
    )


def joint(
    name, parent, child, kind="revolute", xyz="0 0 0.2", rpy="0 0 0", axis="0 1 0", more=LIMIT
):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>\n'
        f'<origin xyz="{xyz}" rpy="{rpy}"/><axis xyz="{axis}"/>{more}</joint>\n'
    )


def robot(*parts):
    return f'<?xml version="1.0" encoding="utf-8"?>\n<robot name="toy">\n{"".join(parts)}</robot>\n'


def arm(shape=BALL, *more):
    """Three joints in a row; the last link has the given shape."""
    return robot(
        *(link(name) for name in ("base", "upper", "fore")),
        link("palm", shape),
        joint("shoulder", "base", "upper"),
        joint("elbow", "upper", "fore"),
        joint("wrist", "fore", "palm"),
        *more,
    )


def turret(folder):
    """Import an arm of two joints, of which the first turns without end."""
    rates = '<limit velocity="2" effort="50"/>'
    text = robot(
        link("base", ""),
        link("arm", xyz="0.2 0 0", more=inertial()),
        link("tip", more=inertial()),
        joint("turn", "base", "arm", "continuous", axis="0 0 1", more=rates),
        joint("nod", "arm", "tip", xyz="0.3 0 0", more=LIMIT.replace('"1"', '"50"')),
    )
    return imported(folder, text).robot


def imported(folder, text, **options):
    file = folder / "toy.urdf"
    file.write_bytes(text if isinstance(text, bytes) else text.encode())
    return import_robot(file, ImportOptions(**options))
