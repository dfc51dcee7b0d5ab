"""The `.scene` files that RViz exports."""

import numpy as np
import pytest

from ssv_core import Scene, SceneError
from ssv_core.moveit.files import apply_file
from ssv_core.moveit.model import SceneModel

HERE = "0 0 0\n0 0 0 1\n0 0 0 0\n"
TEXT = f"""(noname)+
* tall post
1 0 0
0 0 0.7071068 0.7071068
3
cylinder
0.05 0.8
2 0 0
0 0 0 1
0.5 0.5 0.5 1
mesh
3 1
1 0 0
0 1 0
0 0 1
0 1 2
{HERE}plane
0 0 1 -3
{HERE}1
top
0 0 0.4
0 0 0 1
* crate
0 0 0
0 0 0 1
2
box
0.1 0.2 0.3
{HERE}sphere
0.25
{HERE}0
.
"""


def saved(folder, text):
    (folder / "cell.scene").write_text(text, newline="\r\n")
    return folder / "cell.scene"


def test_every_kind_of_shape_stands_where_the_file_says(tmp_path):
    model = SceneModel()
    apply_file(model, saved(tmp_path, TEXT))
    post, crate = model.scene().objects
    cylinder, mesh, plane = post.shapes
    assert (post.name, cylinder.radius, cylinder.height) == ("tall post", 0.05, 0.8)
    assert cylinder.pose[:3, 3] == pytest.approx([1, 2, 0])
    assert (mesh.vertices.tolist(), mesh.triangles.tolist()) == (np.eye(3).tolist(), [[0, 1, 2]])
    assert plane.pose[2, 3] == 3
    assert model.base_from("tall post/top")[:3, 3] == pytest.approx([1, 0, 0.4])
    assert (crate.shapes[0].size.tolist(), crate.shapes[1].radius) == ([0.1, 0.2, 0.3], 0.25)


def test_an_old_file_has_no_object_poses(tmp_path):
    text = "\n* cone\n1\ncone\n0.1 0.6\n1 2 3\n0 0 0 1\n0 0 0 0\n.\n"
    [cone] = Scene.from_moveit_yaml(saved(tmp_path, text)).objects[0].shapes
    assert cone.pose[:3, 3].tolist() == [1, 2, 3] and np.ptp(cone.vertices[:, 2]) == 0.6


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0\n.\n", "0\n", "cut short"),
        ("0.05 0.8", "0,05 0,8", "a number at line 7"),
        ("0.05 0.8", "nan 0.8", "NaN"),
        ("cylinder", "torus", "one of box, .* at line 6"),
        ("3\ncyl", "-3\ncyl", "a count at line 5"),
        ("* crate", "* tall post", "no other object"),
        ("0\n.\n", "0\n.\n* more", "nothing after"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, old, new, words):
    with pytest.raises(SceneError, match=rf"cell\.scene: .*{words}"):
        Scene.from_moveit_yaml(saved(tmp_path, TEXT.replace(old, new)))
