"""Point clouds for tests: rendered by the simulated camera, and packed as messages."""

import array
import io
import itertools
import struct

import numpy as np
import PIL.Image

from ssv_sim.camera import DepthCamera, Sensor, look_at
from ssv_sim.contacts import Boxes, Capsules

ABOVE = look_at((1.0, 0.0, 1.7), (0.5, 0.0, 0.3))
NO_FIXTURES = Boxes(np.zeros((0, 4, 4)), np.zeros((0, 3)))
FLOOR = Boxes(np.eye(4)[None] + np.outer((0, 0, -0.6, 0), (0, 0, 0, 1)), np.array([[5, 5, 0.01]]))


def ball(center, radius=0.07):
    return rod(center, center, radius)


def rod(start, end, radius=0.035):
    return Capsules(np.array([[start, end]], float), np.array([radius]))


def arm(robot, q):
    return Capsules(robot.sphere_centers(q)[:, None].repeat(2, axis=1), robot.spheres.radii)


def skin(solid, count=500):
    """Points all over a capsule, the far side included."""
    rng = np.random.default_rng(0)
    (start, end), ways = solid.ends[0], rng.normal(size=(count, 3))
    ways *= solid.radii[0] / np.linalg.norm(ways, axis=1, keepdims=True)
    return start + rng.random((count, 1)) * (end - start) + ways


def gaps(points, spheres):
    """Each point's signed distance to the nearest sphere."""
    distances = np.linalg.norm(np.asarray(points)[:, None] - spheres.centers, axis=2)
    return (distances - spheres.radii).min(axis=1, initial=np.inf)


class Eye:
    """A noisy depth camera."""

    def __init__(self, pose=ABOVE, fixtures=NO_FIXTURES, sensor=None):
        self.pose, self._camera = pose, DepthCamera(pose, fixtures, sensor or Sensor())

    def see(self, *solids):
        ends = np.concatenate([np.zeros((0, 2, 3)), *(solid.ends for solid in solids)])
        radii = np.concatenate([np.zeros(0), *(solid.radii for solid in solids)])
        return self._camera.capture(Capsules(ends, radii))[..., :3].reshape(-1, 3)


def cloud_message(points, *, height=1, dtype="<f4", step=16, offsets=None, row_padding=0):
    """Pack (n, 3) points. Every byte that is no coordinate is 0xAB."""
    from sensor_msgs.msg import PointCloud2, PointField

    dtype, width = np.dtype(dtype), len(points) // height
    offsets = offsets or [axis * dtype.itemsize for axis in range(3)]
    row_step = width * step + row_padding
    data = bytearray(b"\xab" * (height * row_step))
    for offset, column in zip(offsets, np.transpose(points), strict=True):
        if width:
            np.ndarray((height, width), dtype, data, offset, (row_step, step)).flat = column
    kind = PointField.FLOAT32 if dtype.itemsize == 4 else PointField.FLOAT64
    return PointCloud2(
        height=height,
        width=width,
        fields=[
            PointField(name=name, offset=offset, datatype=kind, count=1)
            for name, offset in zip("xyz", offsets, strict=True)
        ],
        is_bigendian=dtype.str[0] == ">",
        point_step=step,
        row_step=row_step,
        data=array.array("B", data),
    )


def depth_messages(points, sensor, dtype="<u2", row_padding=0):
    """Return the Image and the CameraInfo of a sensor's (rows, columns, 3) points."""
    from sensor_msgs.msg import CameraInfo, Image

    (height, width), dtype, depths = points.shape[:2], np.dtype(dtype), points[..., 2]
    if dtype.kind == "u":
        depths = np.rint(1000 * np.nan_to_num(depths))
    rows = [row.astype(dtype).tobytes() + b"\xab" * row_padding for row in depths]
    image = Image(
        height=height,
        width=width,
        encoding="16UC1" if dtype.kind == "u" else "32FC1",
        is_bigendian=int(dtype.str[0] == ">"),
        step=len(rows[0]),
        data=array.array("B", b"".join(rows)),
    )
    focal = sensor.width / 2 / np.tan(sensor.field_of_view / 2)
    k = [focal, 0.0, (sensor.width - 1) / 2, 0.0, focal, (sensor.height - 1) / 2, 0.0, 0.0, 1.0]
    return image, CameraInfo(height=sensor.height, width=sensor.width, k=k)


def compressed(image, codec="png"):
    """Return an unpadded little-endian Image as image_transport's compressedDepth sends it."""
    from sensor_msgs.msg import CompressedImage

    scale, offset = 10100.0, -1009.0  # for its default range of 10 m
    pixels = np.frombuffer(image.data, "<f4" if image.encoding == "32FC1" else "<u2")
    if image.encoding == "32FC1":
        pixels = np.nan_to_num(scale / pixels + offset).astype(np.uint16)
    file = io.BytesIO()
    file.write(struct.pack("<iff", 0, scale, offset))
    if codec == "rvl":
        file.write(struct.pack("<II", image.width, image.height) + _rvl(pixels.tolist()))
    else:
        PIL.Image.fromarray(pixels.reshape(image.height, image.width)).save(file, "png")
    form = f"{image.encoding}; compressedDepth {codec}".strip()
    return CompressedImage(header=image.header, format=form, data=file.getvalue())


def _rvl(pixels):
    runs = [list(run) for _, run in itertools.groupby(pixels, bool)]
    runs = [[]] * bool(pixels[0]) + runs + [[]] * (not pixels[-1])
    numbers, last = [], 0
    for run in runs:
        numbers.append(len(run))
        for pixel in filter(None, run):
            numbers.append(2 * abs(pixel - last) - (pixel < last))
            last = pixel
    digits = ""
    for number in numbers:
        *low, high = map(int, f"{number:o}"[::-1])
        digits += "".join(f"{digit + 8:x}" for digit in low) + str(high)
    return (
        np.frombuffer(bytes.fromhex(digits + "0" * (-len(digits) % 8)), ">u4").byteswap().tobytes()
    )
