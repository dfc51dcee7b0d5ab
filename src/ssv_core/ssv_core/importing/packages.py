"""Find the ROS packages and mesh files that a description names, with or without ROS.

A package is known by its `package.xml`, or else by its folder's name. If a description has no
manifest and all its meshes are in one missing package, its own folder stands for that package.
"""

import functools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import unquote

from ssv_core.errors import RobotError

_NOT_SOURCES = {"COLCON_IGNORE", "CATKIN_IGNORE", "AMENT_IGNORE"}


class PackageFinder:
    """Looks in the given folders, then around the description, then in sourced ROS workspaces.

    A package is the folder whose `package.xml` names it or, without one, a folder of its name.
    """

    def __init__(self, description: Path, search_path: Sequence[Path] = ()) -> None:
        self._home = home = Path(os.path.abspath(description)).parent
        self._given = [Path(os.path.abspath(folder)) for folder in search_path]
        self._around = [home, *home.parents]
        self._folders: dict[str, Path | None] = {}
        self._packages_under = functools.cache(_packages_under)
        self._local: set[str] = set()  # whose meshes lie beside the description; "" for paths
        self.guessed = ""  # the package that the description's own folder was taken for

    def folder(self, package: str) -> Path:
        """Return a package's folder."""
        if folder := self._find(package):
            return folder
        raise RobotError(f"package '{package}' is not found; name its folder with --package-path")

    def mesh(self, uri: str) -> Path | None:
        """Return the file behind a `package://`, `file://` or plain path, if there is one."""
        scheme, _, path = uri.replace("\\", "/").rpartition("://")
        package, folder = "", None
        if scheme in ("package", "model"):
            package, _, path = path.partition("/")
            folder = self._find(package)
            if folder is None and any(map(_manifest_name, self._around)):
                return None  # The folders around the description are another package.
        beside = _first_file(self._around[:2], path)
        file = _first_file([folder], path) if folder else beside
        if file and file == beside:
            self._local.add(package)
            if package and not folder:  # unpacked under another name, and without its manifest
                self.guessed = package
        if self.guessed and len(self._local) > 1:
            self.folder(self.guessed)  # raises: one folder cannot be two packages
        return file

    def _find(self, package: str) -> Path | None:
        if package not in self._folders:
            self._folders[package] = next(self._candidates(package), None)
        return self._folders[package]

    def _candidates(self, package: str) -> Iterator[Path]:
        for root in self._given:
            yield from _named(root, package)
            yield from self._below(root, package)
        for root in self._around:
            yield from _named(root, package)
        for prefix in _path_variable("AMENT_PREFIX_PATH"):
            yield from _named(prefix / "share", package)
        for root in _path_variable("ROS_PACKAGE_PATH"):
            yield from _named(root, package)
            yield from self._below(root, package)
        for root in [self._home, *[folder for folder in self._around if folder.name == "src"][:1]]:
            yield from self._below(root, package)

    def _below(self, root: Path, package: str) -> list[Path]:
        found = self._packages_under(root).get(package, [])
        if len(found) > 1:
            raise RobotError(
                f"package '{package}' is both {found[0]} and {found[1]}; "
                "name one with --package-path"
            )
        return found


def _named(root: Path, package: str) -> Iterator[Path]:
    for folder in (root, root / package):
        if os.path.isdir(folder) and (_manifest_name(folder) or folder.name) == package:
            yield folder


def _packages_under(root: Path) -> dict[str, list[Path]]:
    """Find manifests at any depth, through links too, but not where colcon would not look."""
    packages: dict[str, list[Path]] = {}
    seen = set()
    for folder, children, files in os.walk(root, followlinks=True):
        real = os.path.realpath(folder)
        is_skipped = real in seen or (folder != str(root) and _NOT_SOURCES.intersection(files))
        children[:] = [] if is_skipped else sorted(x for x in children if not x.startswith("."))
        seen.add(real)
        if not is_skipped and "package.xml" in files and (name := _manifest_name(Path(folder))):
            packages.setdefault(name, []).append(Path(folder))
    return packages


def _path_variable(name: str) -> list[Path]:
    return [Path(entry) for entry in os.environ.get(name, "").split(os.pathsep) if entry]


def _manifest_name(folder: Path) -> str | None:
    try:
        text = re.sub(rb"(?s)<!--.*?-->", b"", (folder / "package.xml").read_bytes())
    except OSError:
        return None
    match = re.search(rb"<name>\s*(\S+?)\s*</name>", text)
    return match[1].decode(errors="replace") if match else None


def _first_file(folders: Sequence[Path], path: str) -> Path | None:
    files = (folder / spelling for folder in folders for spelling in (path, unquote(path)))
    return next(filter(None, map(_ignoring_case, files)), None)


def _ignoring_case(file: Path) -> Path | None:
    """Descriptions made on Windows say `link.STL` for `link.stl`."""
    if os.path.isfile(file):
        return file
    alike = [other for other in file.parent.glob("*") if other.name.lower() == file.name.lower()]
    return alike[0] if len(alike) == 1 and alike[0].is_file() else None
