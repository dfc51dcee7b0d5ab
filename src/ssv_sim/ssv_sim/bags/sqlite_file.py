"""Reads a bag's SQLite file row by row, so that one which is cut short gives what it has."""

import sqlite3
import struct
from collections.abc import Iterator
from pathlib import Path

from ssv_core.input_limits import BAG_RECORD
from ssv_sim.bags.storage import BagError, Entry

MAGIC = b"SQLite format 3\0"


class SqliteFile:
    """A `Storage`."""

    def __init__(self, path: Path) -> None:
        self.types: dict[str, str] = {}
        with path.open("rb") as file:
            page_size, pages = struct.unpack(">16xH10xI", file.read(32).ljust(32, b"\xff"))
        self.whole = path.stat().st_size >= pages * (65536 if page_size == 1 else page_size)
        self._database = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
        self._database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, BAG_RECORD.most)
        self._path = path

    def scan(self) -> Iterator[Entry]:
        """Yield every message before the first damage."""
        execute, topics, last = self._database.execute, {}, None
        try:
            execute("PRAGMA writable_schema = ON")  # or a file that is too short is refused whole
            for number, topic, kind in execute("SELECT id, name, type FROM topics"):
                topics[number], self.types[str(topic)] = str(topic), str(kind)
            # Selecting the data makes SQLite follow each message to its last page.
            query = "SELECT timestamp, topic_id, id, data FROM messages ORDER BY id"
            for time, number, row, data in execute(query):
                if not (isinstance(time, int) and isinstance(data, bytes)):
                    raise sqlite3.DatabaseError
                if last:
                    yield last
                last = Entry(time, topics[number], (row,))
        except sqlite3.DataError:
            raise BAG_RECORD.excess(f"A message of {self._path}", BagError) from None
        except (sqlite3.DatabaseError, KeyError):
            self.whole = False
        if last and self.whole:  # SQLite fills half a page with zeros, and does not say so
            yield last

    def read(self, entry: Entry) -> bytes:
        """Return a message as it was serialised."""
        rows = self._database.execute("SELECT data FROM messages WHERE id = ?", entry.place)
        return bytes(rows.fetchone()[0])

    def close(self) -> None:
        """Release the file."""
        self._database.close()
