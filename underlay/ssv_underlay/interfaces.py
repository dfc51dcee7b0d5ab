"""Builds ssv_msgs, and stand-ins for absent interface packages, into the virtual environment."""

import importlib.util
import os
import shlex
import shutil
import sys
import sysconfig
from pathlib import Path

from ssv_underlay import stand_ins, steps, wheels

_HERE = Path(__file__).parent
_SEARCH_PATH = os.pathsep.join([str(steps.PREFIX / "bin"), os.environ.get("PATH", os.defpath)])
_ENVIRONMENT = {
    "AMENT_PREFIX_PATH": str(steps.PREFIX),
    "CMAKE_PREFIX_PATH": str(steps.PREFIX),
    "PATH": _SEARCH_PATH,
}


def check_compiler() -> None:
    """Say what to install if interface packages cannot be compiled here."""
    for variable, default in (("CC", "cc"), ("CXX", "c++")):
        compiler = (os.environ.get(variable) or default).split()[0]
        if not shutil.which(compiler):
            raise steps.SetupError(
                f"No compiler '{compiler}' was found: install one with "
                "`sudo apt install build-essential`."
            )
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise steps.SetupError(
            "Python's headers are missing: install them with "
            f"`sudo apt install python{sysconfig.get_python_version()}-dev`."
        )


def outdated() -> list[tuple[str, dict[str, str], str]]:
    """Name, source files and fingerprint of each package to build, dependencies first."""
    packages = {name: stand_ins.sources(name) for name in stand_ins.packages()}
    packages["ssv_msgs"] = _own_sources()
    pending = []
    fingerprint = steps.digest((_HERE / "ros_wheels.txt").read_text())
    for name, files in packages.items():
        fingerprint = steps.digest(fingerprint, *files, *files.values())
        built = steps.last_digest(name)
        is_real = built is None and location(name) is not None
        if built != fingerprint and not is_real:
            pending.append((name, files, fingerprint))
    return pending


def has_cmake() -> bool:
    """Whether CMake and Ninja are installed."""
    return all(shutil.which(tool, path=_SEARCH_PATH) for tool in ("cmake", "ninja"))


def build() -> None:
    """Build and install every package whose sources changed since it was last built.

    Most of a package's build uses one core, so Ninja runs several at once.
    """
    if not (pending := outdated()):
        return
    root, names = steps.STATE / "build", [name for name, _, _ in pending]
    shutil.rmtree(root, ignore_errors=True)
    rules = ["rule script", "  command = sh -e $in"]
    for name, files, fingerprint in pending:
        source, binary = root / name, root / name / "binary"
        commands = [
            ["cmake", "-S", str(source), "-B", str(binary), *_cmake_options()],
            ["cmake", "--build", str(binary), "--target", "install"],
            ["cp", str(source / "fingerprint"), str(steps.begin(name))],
        ]
        script = {"build.sh": "\n".join(map(shlex.join, commands)), "fingerprint": fingerprint}
        for path, text in (files | script).items():
            (source / path).parent.mkdir(parents=True, exist_ok=True)
            (source / path).write_text(text)
        needed = (f"{x}.built" for x in names if f"<depend>{x}</depend>" in files["package.xml"])
        rules.append(f"build {name}.built: script {name}/build.sh | {' '.join(needed)}")
    (root / "build.ninja").write_text("\n".join(rules) + "\n")
    what = names[0] if len(names) == 1 else f"{len(names)} interface packages"
    command = [*steps.SECOND_IN_LINE, "ninja", "-j3", "-C", str(root)]
    steps.run(f"Building {what}", command, environment=_ENVIRONMENT)
    shutil.rmtree(root)


def location(module: str) -> Path | None:
    """The file that importing `module` would load, or None."""
    spec = importlib.util.find_spec(module)
    return Path(spec.origin) if spec and spec.origin else None


def _cmake_options() -> list[str]:
    values = {
        "BUILD_TESTING": "OFF",
        "CMAKE_INSTALL_PREFIX": steps.PREFIX,
        "CMAKE_PROJECT_INCLUDE": _HERE / "cmake" / "quick_build.cmake",
        "Python3_EXECUTABLE": sys.executable,
        "Python3_INCLUDE_DIRS": sysconfig.get_path("include"),
        "Python3_NumPy_INCLUDE_DIRS": wheels.numpy_headers(),
        "Python3_VERSION_MAJOR": sys.version_info.major,
        "Python3_VERSION_MINOR": sys.version_info.minor,
    }
    return ["-GNinja", *(f"-D{name}={value}" for name, value in values.items())]


def _own_sources() -> dict[str, str]:
    """The files of ssv_msgs: a wheel carries them in this package, a checkout has them in src/."""
    shipped = _HERE / "ssv_msgs"
    root = shipped if shipped.is_dir() else _HERE.parents[1] / "src" / "ssv_msgs"
    patterns = ("CMakeLists.txt", "package.xml", "msg/*.msg", "srv/*.srv", "action/*.action")
    files = [file for pattern in patterns for file in sorted(root.glob(pattern))]
    return {str(file.relative_to(root)): file.read_text(encoding="utf-8") for file in files}
