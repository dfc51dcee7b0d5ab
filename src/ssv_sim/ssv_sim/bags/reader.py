"""A bag of any number of MCAP or SQLite files, whole or not, as messages in order of time."""

import re
import tempfile
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple, Self

import zstandard

from ssv_core.input_limits import BAG_MESSAGES
from ssv_core.yaml_file import YamlError, read_yaml
from ssv_sim.bags import mcap_file, sqlite_file
from ssv_sim.bags.storage import BagError, Entry, Storage
from ssv_sim.bags.unpacking import ZSTD_MAGIC, unpack, unpack_file


class Record(NamedTuple):
    """One serialised message."""

    time: float  # s, when it was recorded
    topic: str
    data: bytes


class Bag:
    """A context that opens a bag's folder, or one of its files. `damage` says what is missing."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.types: dict[str, str] = {}  # of the topics that have messages
        self.damage: list[str] = []
        self._index: dict[str, list[tuple[Entry, Storage]]] = defaultdict(list)
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        with self._cleanup as cleanup:
            for file in self._files():
                self._add(file)
            if not self._index:
                raise BagError(" ".join([f"{self.path} holds no messages.", *self.damage]))
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def count(self, topic: str) -> int:
        """Return how many messages a topic has."""
        return len(self._index.get(topic, ()))

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the messages of some topics, the earliest first."""
        entries = [entry for topic in topics for entry in self._index.get(topic, ())]
        for entry, storage in sorted(entries, key=lambda pair: pair[0].time):
            data = storage.read(entry)
            if data.startswith(ZSTD_MAGIC):  # rosbag2's compression mode "message"
                subject = f"A message on {entry.topic} in {self.path}"
                try:
                    data = unpack(b"zstd", data, subject)
                except zstandard.ZstdError as error:
                    raise BagError(f"{subject} is damaged: {error}") from None
            yield Record(entry.time * 1e-9, entry.topic, data)

    def _files(self) -> list[Path]:
        if not self.path.exists():
            raise BagError(f"There is no bag at {self.path}")
        folder = self.path.parent if self.path.name == "metadata.yaml" else self.path
        if not folder.is_dir():
            return [self.path]
        files = [f for f in folder.iterdir() if re.search(r"\.(mcap|db3)(\.zstd)?$", f.name)]
        files = [f for f in files if f.suffix != ".zstd" or f.with_suffix("") not in files]
        if not files:
            raise BagError(f"{folder} is not a bag: it has no .mcap or .db3 file")
        with suppress(OSError, YamlError, KeyError, TypeError):  # A crash leaves no metadata.
            metadata = read_yaml(folder / "metadata.yaml")
            for name in metadata["rosbag2_bagfile_information"]["relative_file_paths"]:
                if not (folder / Path(name).name).exists():
                    self.damage.append(f"{name} is missing from the bag.")
        return sorted(files)

    def _add(self, file: Path) -> None:
        storage = self._open(file)
        times: list[int] = []
        self._cleanup.callback(storage.close)
        earlier = sum(map(len, self._index.values()))
        for entry in storage.scan():
            if earlier + len(times) == BAG_MESSAGES.most:
                raise BAG_MESSAGES.excess(str(self.path), BagError)
            self._index[entry.topic].append((entry, storage))
            self.types[entry.topic] = storage.types[entry.topic]
            times.append(entry.time)
        if not storage.whole:
            span = (max(times) - min(times)) * 1e-9 if times else 0.0
            self.damage.append(
                f"{file.name} is truncated or damaged; its first {len(times)} messages "
                f"({span:.1f} s) are whole."
            )

    def _open(self, file: Path, *, is_unpacked: bool = False) -> Storage:
        with file.open("rb") as stream:
            start = stream.read(16)
        if start.startswith(ZSTD_MAGIC) and not is_unpacked:  # rosbag2's compression mode "file"
            copy = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory()), file.stem)
            unpack_file(file, copy)
            return self._open(copy, is_unpacked=True)
        if start == sqlite_file.MAGIC:
            return sqlite_file.SqliteFile(file)
        if mcap_file.MAGIC.startswith(start[:8]):
            return mcap_file.McapFile(file)
        hint = "; convert it with rosbags-convert" if start.startswith(b"#ROSBAG") else ""
        raise BagError(f"{file} is neither an MCAP nor an SQLite bag of ROS 2{hint}")
