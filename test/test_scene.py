"""What a `Scene` accepts."""

import numpy as np
import pytest

from ssv_core import Box, HeldObject, Plane, Scene, SsvError


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Scene(centers=np.zeros((2, 3))), "radii must have shape"),
        (lambda: Scene.from_spheres([[0, 0]], [1]), "centers must have shape"),
        (lambda: Scene.from_spheres([[0, 0, np.nan]], [1]), r"centers\[0, 2\] is NaN"),
        (lambda: Scene.from_spheres([[0, 0, 0]], [-1]), "negative radius"),
        (lambda: Scene.from_spheres([[0, 0, 0]], [1], [np.diag([1, -1e-3, 1])]), "semi-definite"),
        (lambda: Scene.from_spheres([[0, 0, 0]], [1], [np.triu(np.ones((3, 3)))]), "symmetric"),
        (lambda: Box([1, 1, 1], pose=2 * np.eye(4)), "rigid"),
        (lambda: HeldObject("sheet", "hand", [Plane()]), "endless"),
        (lambda: Scene().with_objects(Box([1, 1, 1])), "SceneObject"),
    ],
)
def test_bad_input_is_named(make, cause):
    with pytest.raises(SsvError, match=cause):
        make()


def test_singular_covariances_are_valid_and_arrays_are_copied():
    centers = np.zeros((2, 3))
    scene = Scene.from_spheres(centers, [0, 1], [np.zeros((3, 3)), np.ones((3, 3))])
    centers[0] = 5
    assert not scene.centers.any()
