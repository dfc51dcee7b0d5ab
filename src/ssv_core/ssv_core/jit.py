"""Numba decorators for the hot kernels, with a disk cache that cannot go stale.

Numba checks a cached kernel against its own source file only, so a kernel would go on calling
the old version of a helper from another file after an upgrade. Here each cache entry is named
after the sources of every module whose kernels or named tuples the kernel's module imports.
Nodes that start together share the work: each kernel is compiled by whichever needs it first.
"""

import fcntl
import functools
import hashlib
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from ssv_core import jit_helpers
from ssv_core.jit_helpers import LeafPipeline, as_helper, share_code

Function = TypeVar("Function", bound=Callable[..., Any])

NOTICE = "Compiling kernels for this machine. This takes a minute or two, and happens once."

# Everything that vectorises a loop, but NaN and infinity keep their meaning.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
_HELPER = {"_nrt": False, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python or other kernels call. It releases the GIL."""
    # Unless `_nrt` is given, it is inherited from whichever caller compiles first.
    return cast(Function, _cached(function, _nrt=True))


def leaf(function: Function) -> Function:
    """Declare a short helper that is copied into its callers.

    It cannot allocate, so calls count no references. From Python, it runs as plain Python.
    """
    options = {**_OPTIONS, **_HELPER, "forceinline": True, "pipeline_class": LeafPipeline}
    return cast(Function, as_helper(function, numba.njit(**options)(function)))


def borrowing(function: Function) -> Function:
    """Declare a helper like `leaf`, of which all its callers share one copy."""
    return cast(Function, as_helper(function, _cached(function, **_HELPER)))


def _cached(function: Function, **options: Any) -> Any:
    function.__qualname__ += "_" + _digest(function.__module__)
    dispatcher = numba.njit(cache=True, **_OPTIONS, **options)(function)
    if not numba.config.DISABLE_JIT:
        lock = Path(dispatcher._cache.cache_path, f"{function.__module__}.{function.__name__}.lock")
        dispatcher.compile = functools.partial(_in_turn, lock, dispatcher.compile)
        share_code(dispatcher)
    return dispatcher


def _in_turn(lock: Path, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
    """Wait for a process that is compiling the same function, whose result is then in the cache."""
    with global_compiler_lock, ExitStack() as stack:
        with suppress(OSError):
            fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
        return load_or_compile(signature)


class _Notice(event.Listener):
    """Says once why nothing seems to happen."""

    is_due = True

    def on_start(self, started: Any) -> None:
        if self.is_due and started.data["dispatcher"].py_func.__module__.startswith("ssv_"):
            self.is_due = False
            print(NOTICE, file=sys.stderr, flush=True)

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Notice())


@functools.cache
def _digest(name: str) -> str:
    module = sys.modules[name]
    sources = [
        Path(file).read_bytes() for file in (__file__, jit_helpers.__file__, str(module.__file__))
    ]
    sources += [_digest(other).encode() for other in sorted(_dependencies(module) - {name})]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:10]


def _dependencies(module: ModuleType) -> set[str]:
    names = {
        value.__module__
        for value in vars(module).values()
        if (
            isinstance(value, FunctionType | numba.core.dispatcher.Dispatcher)
            and hasattr(value, "_numba_type_")
        )
        or (isinstance(value, type) and issubclass(value, tuple))
    }
    return {name for name in names if name.startswith("ssv_")}
