"""What `ssv robot import` makes of descriptions, good and bad."""

import codecs
import os

import numpy as np
import pytest
import trimesh

from ssv_bringup import cli
from ssv_core import Robot, SsvError
from ssv_core.importing.collision import read_geometry
from ssv_core.importing.packages import PackageFinder
from ssv_core.importing.xml_file import read_xml
from support.descriptions import LIMIT, arm, imported, joint, link, robot

BRICK = trimesh.creation.box([0.02, 0.04, 0.06])
SLIDE = '<limit lower="0.01" upper="0.04" velocity="1"/>'
GRIPPER = (
    link("left", xyz="0 0 0") + link("right", xyz="0 0 0") + link("tcp", ""),
    joint("open", "palm", "left", "prismatic", more=SLIDE),
    joint(
        "follow", "palm", "right", "prismatic", more=SLIDE + '<mimic joint="open" multiplier="-1"/>'
    ),
    joint("mount", "palm", "tcp", "fixed"),
)


def mesh_size(file, uri, scale="1 1 1", search=()):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(robot(link("only", f'<mesh filename="{uri}" scale="{scale}"/>')))
    packages = PackageFinder(file, search)
    solid = read_geometry(read_xml(file, packages, {})[0], packages).solid
    assert solid.distance(np.array([[0, 0, 0.1]]))[0] < 0
    return np.ptp(solid.bounds, axis=0)


def test_the_arm_ends_before_the_fingers_which_are_held(tmp_path):
    ours = imported(tmp_path, arm("", *GRIPPER)).robot
    assert (ours.joint_names, ours.tip_link) == (("shoulder", "elbow", "wrist"), "tcp")
    assert ours.held_joints == {"open": 0.01, "follow": -0.01}
    opened = imported(tmp_path, arm("", *GRIPPER), hold={"open": 0.04}).robot
    np.testing.assert_allclose(opened.link_pose([0, 0, 0], "right")[:3, 3], [0, -0.04, 0.8])


def test_a_strut_beside_the_arm_is_not_taken_for_a_finger(tmp_path):
    hand = link("hand") + joint("roll", "palm", "hand")
    strut = link("strut") + joint("rod", "fore", "strut", more=LIMIT + '<mimic joint="wrist"/>')
    ours = imported(tmp_path, arm("", hand, strut)).robot
    assert (ours.joint_names, len(ours.chain.parents)) == (
        ("shoulder", "elbow", "wrist", "roll"),
        5,
    )


def test_base_tip_and_hold_choose_the_joints(tmp_path):
    ours, _, notes = imported(tmp_path, arm(), base="upper", hold={"elbow": np.pi / 2})
    assert (ours.base_link, ours.joint_names) == ("upper", ("wrist",))
    np.testing.assert_allclose(ours.link_pose([0])[:3, 3], [0.2, 0, 0.2], atol=1e-12)
    assert any(note.startswith("No spheres for base.") for note in notes)
    short = imported(tmp_path, arm(), tip="fore").robot
    assert (short.joint_names, short.held_joints) == (("shoulder", "elbow"), {"wrist": 0})
    assert len(short.spheres.radii) == 4


def test_a_floating_joint_above_the_base_does_no_harm(tmp_path):
    text = arm("", link("world", ""), joint("drift", "world", "base", "floating"))
    assert len(imported(tmp_path, text, base="base").robot.joint_names) == 3


def test_limits_are_read_assumed_or_given(tmp_path):
    braking = '<position_based_velocity_limits deceleration_limit="2" velocity_offset="0.1"/>'
    text = arm().replace('"wrist" type="revolute"', '"wrist" type="continuous"')
    text = text.replace('effort="1"', 'acceleration="3"', 1).replace(
        "</joint>",
        f"{braking}</joint>",
        1,
    )
    ours, _, notes = imported(tmp_path, text)
    assert ours.limits.upper.tolist() == [2, 2, 2 * np.pi]
    assert ours.limits.acceleration.tolist() == [3, 5, 5]
    assert "No acceleration limit is given for elbow, wrist: assumed 5." in notes
    np.testing.assert_allclose(ours.limits.velocity_bounds(np.full(3, 1.75))[1], [0.9, 1.5, 1.5])
    assert imported(tmp_path, text, acceleration=8).robot.limits.acceleration.tolist() == [8] * 3


def test_without_an_srdf_all_but_neighbours_are_checked(tmp_path):
    pairs = imported(tmp_path, arm()).robot.checked_pairs
    assert pairs == (("base", "fore"), ("base", "palm"), ("upper", "palm"))


def test_an_srdf_excuses_pairs_and_names_states(tmp_path):
    values = "".join(
        f'<joint name="{name}" value="0.5"/>' for name in ("wrist", "elbow", "shoulder")
    )
    (srdf := tmp_path / "toy.srdf").write_text(
        robot(
            '<disable_collisions link1="palm" link2="base"/>',
            f'<group_state name="up">{values}</group_state>',
        )
    )
    ours = imported(tmp_path, arm(), srdf=srdf).robot
    assert len(ours.checked_pairs) == 5
    assert ("base", "palm") not in ours.checked_pairs
    assert ours.named_states["up"].tolist() == [0.5] * 3
    srdf.write_text(robot('<disable_collisions link1="left_a" link2="left_b"/>'))
    with pytest.raises(SsvError, match=r"toy\.srdf.*another robot.*left_a"):
        imported(tmp_path, arm(), srdf=srdf)


def test_a_pair_that_always_touches_is_dropped_and_reported(tmp_path):
    ours, _, notes = imported(tmp_path, arm('<sphere radius="0.38"/>'))
    assert ("upper", "palm") not in ours.checked_pairs
    assert "Dropped upper and palm: they touch in every state." in notes


def test_no_pair_is_dropped_because_its_spheres_touch(tmp_path):
    bar = '<box size="0.06 0.01 0.01"/>'
    text = robot(
        link("base", bar, "0.04 0 0"),
        link("hub", ""),
        link("vane", bar, "0.04 0 0"),
        joint("turn", "base", "hub", xyz="0 0 0", axis="0 0 1"),
        joint("fix", "hub", "vane", "fixed", "0 0 0"),
    )
    (srdf := tmp_path / "toy.srdf").write_text(
        robot('<disable_collisions link1="base" link2="hub"/>')
    )
    ours = imported(tmp_path, text, srdf=srdf, link_bulges={"base": 0.05, "vane": 0.05}).robot
    assert ours.checked_pairs == (("base", "vane"),)


@pytest.mark.parametrize("name", ["brick.stl", "brick.STL", "brick.obj", "brick.DAE", "text.stl"])
def test_mesh_formats_with_scale(tmp_path, name):
    kind = "stl_ascii" if name == "text.stl" else name[-3:].lower()
    content = BRICK.export(file_type=kind)
    if isinstance(content, str):
        content = codecs.BOM_UTF8 + content.replace("\n", "\r\n").encode()
    (tmp_path / name).write_bytes(content + (b"\0\0" if name == "brick.STL" else b""))
    size = mesh_size(tmp_path / "toy.urdf", name, "2 -1 0.5")
    np.testing.assert_allclose(size, [0.04, 0.04, 0.03], atol=1e-7)


def test_a_dae_file_is_in_its_own_unit(tmp_path):
    text = BRICK.export(file_type="dae").decode()
    text = text.replace("<up_axis>", '<unit name="inch" meter="0.0254"/><up_axis>')
    (tmp_path / "brick.dae").write_bytes(text.encode("utf-16"))
    np.testing.assert_allclose(
        mesh_size(tmp_path / "toy.urdf", "brick.dae"), BRICK.extents * 0.0254, atol=1e-8
    )


def test_mesh_paths(tmp_path, monkeypatch):
    package = tmp_path / "opt" / "share" / "toy_description"
    (package / "my meshes").mkdir(parents=True)
    BRICK.export(file := package / "my meshes" / "brick.stl")
    inside, outside = package / "urdf" / "toy.urdf", tmp_path / "elsewhere" / "toy.urdf"
    uri = "package://toy_description/my meshes/brick.stl"
    for case in [
        (inside, uri),
        (inside, "../my meshes/brick.STL"),
        (inside, r"..\my meshes\brick.stl"),
        (outside, file.as_uri()),
        (outside, uri, "1", [package.parent]),
        (outside, uri, "1", [package]),
    ]:
        np.testing.assert_allclose(mesh_size(*case), BRICK.extents, atol=1e-7)
    with pytest.raises(SsvError, match="--package-path"):
        mesh_size(outside, uri)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "opt"))
    np.testing.assert_allclose(mesh_size(outside, uri), BRICK.extents, atol=1e-7)


def test_xacro_with_arguments_and_an_include_from_a_package(tmp_path):
    def with_macros(text):
        return text.replace("<robot ", '<robot xmlns:xacro="http://www.ros.org/wiki/xacro" ')

    (tmp_path / "package.xml").write_text("<package><name>toys</name></package>")
    sizes = with_macros(robot('<xacro:property name="r" value="$(arg radius)"/>'))
    (tmp_path / "sizes.xacro").write_bytes(sizes.encode("utf-16"))
    text = with_macros(arm('<sphere radius="${2 * r}"/>')).replace(
        "<link", '<xacro:include filename="$(find toys)/sizes.xacro"/><link', 1
    )
    assert imported(tmp_path, text, arguments={"radius": "0.02"}).robot.spheres.radii[-1] == 0.04
    with pytest.raises(SsvError, match=r"radius.*--arg"):
        imported(tmp_path, text)
    with pytest.raises(SsvError, match="package 'gone' is not found"):
        imported(tmp_path, text.replace("find toys", "find gone"))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\n\n" + text,
        lambda text: text.replace("0 0 0.2", " 0\t0\n 2e-1 "),
        lambda text: text.replace("<geometry>", "<geometry><!-- <box/> ${old} -->"),
    ],
)
def test_files_as_people_save_them_give_the_same_robot(tmp_path, save):
    text = arm().replace("elbow", "coudé")
    plain, saved = (imported(tmp_path, content).robot for content in (text, save(text)))
    assert saved.geometry_hash == plain.geometry_hash
    assert saved.joint_names == ("shoulder", "coudé", "wrist")


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (arm('<mesh filename="gone.stl"/>'), {}, r"Link 'palm'.*'gone\.stl'.*not found"),
        (arm('<mesh filename="cut.stl"/>'), {}, r"Link 'palm'.*cut\.stl.*cut short"),
        (arm('<mesh filename="nan.obj"/>'), {}, r"Link 'palm'.*nan\.obj.*NaN"),
        (arm('<box size="20 40 60"/>'), {}, "Link 'palm' is 60 m long.*millimetres"),
        (arm('<capsule radius="1"/>'), {}, "Link 'palm' has a <capsule>"),
        (arm('<sphere radius="-1"/>'), {}, "Link 'palm'.*negative radius"),
        (arm('<sphere radius="nan"/>'), {}, "Link 'palm'.*nan.*finite"),
        (arm().replace("0 0 0.2", "0 0 0,2", 1), {}, "Joint 'shoulder'.*0,2"),
        (arm().replace("0 1 0", "0 0 0", 1), {}, "Joint 'shoulder'.*zero length"),
        (arm().replace(LIMIT, "", 1), {}, "Joint 'shoulder'.*no <limit>"),
        (arm().replace('"-2"', '"3"', 1), {}, "Joint 'shoulder'.*lower limit 3"),
        (arm().replace("revolute", "floating", 1), {}, "'shoulder' is floating.*--base upper"),
        (arm("", joint("brace", "base", "palm")), {}, "Link 'palm' closes a loop"),
        (arm("", joint("brace", "palm", "base")), {}, "closed loop"),
        (arm("", link("stray")), {}, "No joint connects link 'stray'"),
        (arm("", link("fore")), {}, "Two links are named 'fore'"),
        (arm("", joint("j", "palm", "ghost")), {}, "Joint 'j'.*'ghost'"),
        (arm().replace(LIMIT, LIMIT + '<mimic joint="shoulder"/>', 1), {}, "mimics itself"),
        (arm()[:-30], {}, r"toy\.urdf is not well-formed"),
        (robot(link("alone")), {}, "No joint moves"),
        (arm(), {"tip": "nose"}, "tip 'nose'.*base, upper"),
        (arm(), {"base": "fore", "tip": "upper"}, "does not hang on"),
        (arm(), {"hold": {"knee": 0}}, "'knee'.*shoulder, elbow"),
        (arm(), {"hold": {"elbow": 9}}, "'elbow' at 9"),
        (arm(), {"hold": {"elbow": np.nan}}, "'elbow' at nan"),
        (arm(), {"bulge": 15}, "--bulge is in metres"),
        (arm(), {"bulge": np.nan}, "--bulge is NaN"),
        (arm(), {"link_bulges": {"nose": 0.01}}, "--link-bulge names 'nose'"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_input_names_the_cause(tmp_path, text, options, words):
    (tmp_path / "cut.stl").write_bytes(BRICK.export(file_type="stl")[:-25])
    (tmp_path / "nan.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 nan 0\nf 1 2 3\n")
    with pytest.raises(SsvError, match=words):
        imported(tmp_path, text, **options)


def test_the_command_reports_and_never_damages_a_folder(tmp_path, capsys, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    def run(text):
        (file := tmp_path / "toy.urdf").write_text(text)
        return cli.main(["robot", "import", str(file), "--out", str(out), "--hold", "elbow=1"])

    out = tmp_path / "out"
    assert run(arm('<box size="0.02 0.02 0.02"/>')) == 0
    assert "Worst bulge on a moving link: " in capsys.readouterr().out
    assert Robot.load(out).joint_names == ("shoulder", "wrist")
    (out / "field.safetensors").write_bytes(b"ten minutes of training")
    before = {file: file.read_bytes() for file in out.iterdir()}

    assert run(arm('<mesh filename="gone.stl"/>')) == 2
    assert "gone.stl" in capsys.readouterr().err
    monkeypatch.setattr(os, "fsync", interrupt)
    assert run(arm()) == 130
    assert {file: file.read_bytes() for file in out.iterdir()} == before
