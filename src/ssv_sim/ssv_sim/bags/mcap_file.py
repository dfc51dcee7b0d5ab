"""Reads an MCAP file from its start, so that it needs neither index nor footer."""

import io
import struct
import zlib
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.records import Channel, Schema

from ssv_core.input_limits import BAG_RECORD
from ssv_sim.bags.storage import BagError, Entry
from ssv_sim.bags.unpacking import unpack

MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # opcode, length
_CHUNK = struct.Struct("<24xII")  # checksum when unpacked, length of the packing method's name
_MESSAGE = struct.Struct("<H4xQ8x")  # channel, time of recording
_TAKEN = Opcode.SCHEMA, Opcode.CHANNEL, Opcode.MESSAGE
_DAMAGE = (
    struct.error,
    KeyError,
    ValueError,
    RuntimeError,
    EOFError,
    McapError,
    zstandard.ZstdError,
)


class McapFile:
    """A `Storage`. The mcap package would drop all of a chunk that is cut short; this does not."""

    def __init__(self, path: Path) -> None:
        self.types: dict[str, str] = {}
        self.whole = False
        self._file, self._size = path.open("rb"), path.stat().st_size
        self._schemas: dict[int, str] = {}
        self._topics: dict[int, str] = {}
        self._chunk = lru_cache(maxsize=4)(self._unpack)

    def scan(self) -> Iterator[Entry]:
        """Yield every message before the first damage."""
        try:
            for opcode, start, length in _records(self._file, len(MAGIC), self._size):
                if opcode == Opcode.DATA_END:
                    self.whole = True
                    return
                if opcode == Opcode.CHUNK:
                    yield from self._scan_chunk(start, length)
                elif opcode in _TAKEN and start + length <= self._size:
                    yield from self._take(opcode, self._bytes(start, length), (start, length))
        except _DAMAGE:
            return

    def read(self, entry: Entry) -> bytes:
        """Return a message as it was serialised."""
        start, length, *chunk = entry.place
        record = (
            self._chunk(*chunk)[start : start + length] if chunk else self._bytes(start, length)
        )
        return record[_MESSAGE.size :]

    def close(self) -> None:
        """Release the file."""
        self._file.close()

    def _scan_chunk(self, *chunk: int) -> Iterator[Entry]:
        content = self._chunk(*chunk)
        for opcode, start, length in _records(io.BytesIO(content), 0, len(content)):
            if start + length > len(content):
                raise EOFError
            yield from self._take(opcode, content[start : start + length], (start, length, *chunk))

    def _take(self, opcode: int, record: bytes, place: tuple[int, ...]) -> Iterator[Entry]:
        if opcode == Opcode.SCHEMA:
            schema = Schema.read(ReadDataStream(io.BytesIO(record)))
            self._schemas[schema.id] = schema.name
        elif opcode == Opcode.CHANNEL:
            channel = Channel.read(ReadDataStream(io.BytesIO(record)))
            self._topics[channel.id] = channel.topic
            is_ros = channel.message_encoding == "cdr"
            self.types[channel.topic] = self._schemas[channel.schema_id] if is_ros else "not CDR"
        elif opcode == Opcode.MESSAGE:
            number, time = _MESSAGE.unpack_from(record)
            yield Entry(time, self._topics[number], place)

    def _unpack(self, start: int, length: int) -> bytes:
        record = self._bytes(start, length)
        checksum, letters = _CHUNK.unpack_from(record)
        method = record[_CHUNK.size : _CHUNK.size + letters]
        packed = record[_CHUNK.size + letters + 8 :]
        content = unpack(method, packed, f"A chunk of {self._file.name}")
        if len(record) == length and checksum not in (0, zlib.crc32(content)):
            raise ValueError("wrong checksum")
        return content

    def _bytes(self, start: int, length: int) -> bytes:
        if start + length <= self._size:  # or it is cut short, or its length is damaged
            BAG_RECORD.check(length, f"A record of {self._file.name}", BagError)
        self._file.seek(start)
        return self._file.read(min(length, self._size - start, BAG_RECORD.most))


def _records(stream: BinaryIO, start: int, end: int) -> Iterator[tuple[int, int, int]]:
    """Yield the opcode of each record, and where its body starts and how long it should be."""
    while start < end:
        stream.seek(start)
        opcode, length = _RECORD.unpack(stream.read(_RECORD.size))
        if opcode == 0:  # a power cut leaves zeros
            raise EOFError
        yield opcode, start + _RECORD.size, length
        start += _RECORD.size + length
