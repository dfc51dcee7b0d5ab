"""Decompression within limits. Data that is cut short gives what it has."""

import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import lz4.frame
import zstandard

from ssv_core.input_limits import BAG_RECORD, Limit
from ssv_sim.bags.storage import BagError

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_BLOCK = 1 << 20  # bytes
_FILE_GROWTH = 1000  # times its size, to which a whole file may unpack


def unpack(method: bytes, data: bytes, subject: str) -> bytes:
    """Return a chunk or a message. `method` is MCAP's name for the compression."""
    if not method:
        return data
    blocks = {b"lz4": _lz4_blocks, b"zstd": _zstd_blocks}[method](io.BytesIO(data))
    content = io.BytesIO()
    _copy(blocks, content, BAG_RECORD, subject)
    return content.getvalue()


def unpack_file(file: Path, copy: Path) -> None:
    """Write as much of a zstd file to `copy` as is whole."""
    limit = BAG_RECORD._replace(most=max(BAG_RECORD.most, _FILE_GROWTH * file.stat().st_size))
    try:
        with file.open("rb") as packed, copy.open("wb") as out, suppress(zstandard.ZstdError):
            _copy(_zstd_blocks(packed), out, limit, str(file))
    except OSError as error:
        raise BagError(f"Cannot unpack {file} into {copy.parent}: {error.strerror}") from None


def _copy(blocks: Iterator[bytes], out: BinaryIO, limit: Limit, subject: str) -> None:
    for block in blocks:
        limit.check(out.tell() + len(block), f"{subject}, unpacked,", BagError)
        out.write(block)


def _zstd_blocks(packed: BinaryIO) -> Iterator[bytes]:
    reader = zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True)
    while block := reader.read1(_BLOCK):
        yield block


def _lz4_blocks(packed: BinaryIO) -> Iterator[bytes]:
    with lz4.frame.open(packed) as reader, suppress(EOFError):
        while block := reader.read1(_BLOCK):
            yield block
