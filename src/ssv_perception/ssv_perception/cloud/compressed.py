"""The depths of a `sensor_msgs/CompressedImage` from image_transport's `compressedDepth`.

Its format reads "16UC1; compressedDepth png". Its data are a header, then 16-bit pixels as PNG or
RVL: millimetres, or for 32FC1 an inverse depth whose scale and offset are in the header.
"""

import io
import re
import struct
from typing import Any

import numpy as np
from PIL.PngImagePlugin import PngImageFile

from ssv_core.arrays import Array
from ssv_core.jit import kernel
from ssv_perception.cloud.decode import CloudError, check_size

FORMAT = re.compile(r"(16UC1|mono16|32FC1); *compressedDepth *(png|rvl)? *")
_HEADER = struct.Struct("<iff")
_RVL_SIZE = struct.Struct("<II")


def decompress(image: Any) -> Array:
    """Return (rows, columns) float32 in metres; 0 where there is no depth."""
    if not (form := FORMAT.fullmatch(image.format)):
        raise CloudError(
            f"The image's format is '{image.format}'; compressed depth must be 16UC1 or 32FC1, "
            "from image_transport's compressedDepth as png or rvl"
        )
    data = bytes(image.data)
    if len(data) < _HEADER.size + _RVL_SIZE.size:
        raise CloudError(f"The compressed image is empty: it has {len(data)} bytes")
    _, scale, offset = _HEADER.unpack_from(data)
    pixels = (_rvl if form[2] == "rvl" else _png)(data[_HEADER.size :]).astype(np.float32)
    if form[1] != "32FC1":
        return pixels * np.float32(0.001)
    with np.errstate(all="ignore"):
        return np.where(pixels > 0, np.float32(scale) / (pixels - np.float32(offset)), pixels)


def _png(data: bytes) -> Array:
    try:
        picture = PngImageFile(io.BytesIO(data))
        check_size(picture.width * picture.height)  # before anything is unpacked
        if picture.mode not in ("I;16", "I"):
            raise CloudError(f"The image's PNG has pixels of mode {picture.mode}, not 16-bit grey")
        return np.asarray(picture)
    except CloudError:
        raise
    except (OSError, SyntaxError, ValueError) as error:
        raise CloudError(f"The image's PNG is damaged: {error}") from None


def _rvl(data: bytes) -> Array:
    width, height = _RVL_SIZE.unpack_from(data)
    check_size(max(width * height, width, height))
    words = np.frombuffer(data, "<u4", (len(data) - _RVL_SIZE.size) // 4, _RVL_SIZE.size)
    pixels = np.zeros(width * height, np.uint16)
    if not _unpack_rvl(words.copy(), pixels):
        raise CloudError(
            f"The image's RVL data are damaged: they are not {width} x {height} pixels"
        )
    return pixels.reshape(height, width)


@kernel
def _unpack_rvl(words: Array, pixels: Array) -> bool:
    """Fill zeroed `pixels`, and return whether the data were whole (Wilson, 2017).

    Numbers take three bits of each nibble, and the fourth says that more follow. They give a count
    of zeros, a count of other pixels, the zigzag-coded step to each of those, and so on again.
    """
    at, number, shift, depth = 0, 0, 0, 0
    steps = -1  # still to come in this run; -1 before the count of zeros, 0 before its own
    for index in range(8 * len(words)):
        if at == len(pixels):
            break
        nibble = int(words[index // 8]) >> (28 - 4 * (index % 8))
        number |= (nibble & 7) << shift
        shift += 3
        if nibble & 8:
            if shift > 30:
                return False
            continue
        if steps > 0:
            depth += (number >> 1) ^ -(number & 1)
            pixels[at] = depth & 0xFFFF
            at, steps = at + 1, steps - 1 if steps > 1 else -1
        elif at + number > len(pixels):
            return False
        elif steps < 0:
            at, steps = at + number, 0
        else:
            steps = number if number else -1
        number, shift = 0, 0
    return at == len(pixels)
