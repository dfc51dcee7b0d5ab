"""Installs Python packages: SSV from a checkout, its optional extras, and ROS 2 from wheels."""

import importlib.metadata
import platform
import re
import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ssv_underlay import steps

_PINS = Path(__file__).with_name("ros_wheels.txt")
_PIP = sys.executable, "-m", "pip", "--disable-pip-version-check"


def install_checkout(root: Path | None) -> None:
    """Install the checkout at `root`, if any, so that edits to it take effect at once."""
    if root is None:
        return
    fingerprint = steps.digest(str(root), (root / "pyproject.toml").read_text())
    if steps.last_digest("checkout") != fingerprint:
        with steps.exclusive(), steps.recorded("checkout", fingerprint):
            _pip_install("SSV and its libraries", "--editable", root)


def install_extras(*extras: str) -> None:
    """Install what is missing of extras of pyproject.toml; what is there is left as it is."""
    pending = {extra: lines for extra in extras if (lines := _lacking(extra))}
    if requirements := list(dict.fromkeys(x for lines in pending.values() for x in lines)):
        with steps.exclusive(), ExitStack() as records:
            for extra in pending:
                records.enter_context(steps.recorded(extra, "done"))
            _pip_install(", ".join(map(_name, requirements)), *requirements)


def _lacking(extra: str) -> list[str]:
    wanted = [
        line.split(";")[0].strip()
        for line in importlib.metadata.requires("ssv") or []
        if re.search(rf"extra == .{extra}.$", line)
    ]
    missing = [line for line in wanted if not _is_installed(_name(line))]
    return missing or (wanted if steps.last_digest(extra) == "" else [])


def has_ros() -> bool:
    """Whether the ROS wheels are installed as pinned."""
    return steps.last_digest("ros") == steps.digest(_PINS.read_text())


@contextmanager
def installing_ros() -> Iterator[None]:
    """Download the pinned ROS 2 Jazzy wheels beside the block, and install them after it."""
    if has_ros():
        yield
        return
    if sys.platform != "linux" or sys.version_info[:2] not in ((3, 11), (3, 12)):
        raise steps.SetupError(
            "ROS 2 from wheels needs Linux with Python 3.11 or 3.12, "
            f"not {platform.system()} with {platform.python_version()}: install one of those."
        )
    pinned = ["--requirement", str(_PINS)]
    with tempfile.TemporaryDirectory("-ssv") as folder:
        download = [*_PIP, "wheel", "--no-deps", "--wheel-dir", folder, *pinned]
        with steps.meanwhile("Downloading ROS 2 Jazzy", download) as process:
            yield
        # After a failed download, pip tries again, and this time says what is wrong.
        _install_ros(pinned if process.returncode else sorted(map(str, Path(folder).iterdir())))


def _install_ros(wheels: list[str]) -> None:
    with steps.exclusive():
        if not has_ros():  # or another set-up was quicker
            with steps.recorded("ros", steps.digest(_PINS.read_text())):
                _pip_install("ROS 2 Jazzy", *wheels)
                _repair_cmake_exports()


def numpy_headers() -> str:
    """Return NumPy's include folder, without importing it."""
    numpy = importlib.metadata.distribution("numpy")
    core = "core" if numpy.version.startswith("1.") else "_core"
    return str(numpy.locate_file(f"numpy/{core}/include"))


def _pip_install(what: str, *arguments: str | Path) -> None:
    if steps.last_digest("pip") == "":
        # pip takes a package that it was unpacking for installed. INSTALLER is written last.
        for metadata in Path(sysconfig.get_path("purelib")).glob("*.dist-info"):
            if not (metadata / "INSTALLER").exists():
                shutil.rmtree(metadata)
    with steps.recorded("pip", "done"):
        steps.run(f"Installing {what}", [*_PIP, "install", "--no-compile", *arguments])


def _repair_cmake_exports() -> None:
    """Replace the include folders of the machine that built the wheels by this one's."""
    replacements = {
        r"/opt/python/[^;\"]*/numpy/_?core/include": numpy_headers(),
        r"/opt/python/[^;\"]*/include/python3\.\d+": sysconfig.get_path("include"),
    }
    for export in steps.PREFIX.glob("share/*/cmake/*.cmake"):
        repaired = original = export.read_text()
        for theirs, ours in replacements.items():
            repaired = ours.join(re.split(theirs, repaired))
        if repaired != original:
            draft = export.with_suffix(".repaired")
            draft.write_text(repaired)
            draft.replace(export)


def _name(requirement: str) -> str:
    return re.split(r"[^\w.-]", requirement, maxsplit=1)[0]


def _is_installed(distribution: str) -> bool:
    try:
        importlib.metadata.distribution(distribution)
    except importlib.metadata.PackageNotFoundError:
        return False
    return True
