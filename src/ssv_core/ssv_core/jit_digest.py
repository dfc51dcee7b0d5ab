"""A digest of all that Numba compiles into a kernel: code, and the values of constants."""

import functools
import hashlib
import sys
from collections.abc import Iterator
from numbers import Number
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

_COMPILER = "ssv_core.jit", "ssv_core.jit_helpers"


@functools.cache
def digest(function: Any) -> str:
    """Hash a function's file, its defaults, and each global that it names, helpers in turn."""
    names = sorted(set(_names(function.__code__)))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    parts = [source_of(module) for module in (*_COMPILER, function.__module__)]
    parts += [_fingerprint(value, names) for value in (function.__defaults__, *used)]
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:10]


@functools.cache
def source_of(module: str) -> bytes:
    """Return the hash of a module's file, as it was when first asked for."""
    return hashlib.sha256(Path(str(sys.modules[module].__file__)).read_bytes()).digest()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _fingerprint(value: Any, names: list[str]) -> bytes:
    """Of a module of ours, the members count that are among the `names`."""
    if function := getattr(getattr(value, "compiled", value), "py_func", None):
        return digest(function).encode()
    if isinstance(value, Number | str | np.generic):
        return repr(value).encode()
    if isinstance(value, np.ndarray):
        return f"{value.dtype}{value.shape}".encode() + value.tobytes()
    if isinstance(value, tuple):
        return b"(%b)" % b",".join(_fingerprint(item, names) for item in (type(value), *value))
    if isinstance(value, ModuleType):
        members = vars(value) if value.__name__.startswith("ssv_") else {}
        return b",".join(_fingerprint(members[name], names) for name in names if name in members)
    home = getattr(value, "__module__", None) or ""
    return source_of(home) if home.startswith("ssv_") else b""
