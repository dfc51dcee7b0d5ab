"""Numba decorators for the hot kernels, with a disk cache that follows what they are made of.

Numba checks a cached kernel against its own source file only, so a kernel would keep the old
version of a helper or a constant from another file. Here each cache entry is named after the
kernel's `jit_digest.digest`, which covers those too.
Nodes that start together share the work: each kernel is compiled by whichever needs it first.
"""

import fcntl
import functools
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock

from ssv_core.jit_digest import digest, source_of
from ssv_core.jit_helpers import LeafPipeline, as_helper, enable_cache, share_code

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
    dispatcher = _compiled(function, **_HELPER, forceinline=True, pipeline_class=LeafPipeline)
    return cast(Function, as_helper(function, dispatcher))


def borrowing(function: Function) -> Function:
    """Declare a helper like `leaf`, of which all its callers share one copy."""
    return cast(Function, as_helper(function, _cached(function, **_HELPER)))


def _compiled(function: Function, **options: Any) -> Any:
    source_of(function.__module__)  # as it is now: the file may change before the first call
    return numba.njit(**_OPTIONS, **options)(function)


def _cached(function: Function, **options: Any) -> Any:
    dispatcher = _compiled(function, **options)
    if not numba.config.DISABLE_JIT:
        dispatcher.compile = functools.partial(_in_turn, dispatcher, dispatcher.compile)
        share_code(dispatcher)
    return dispatcher


def _in_turn(dispatcher: Any, load_or_compile: Callable[[Any], Any], signature: Any) -> Any:
    """Wait for a process that is compiling the same function, whose result is then in the cache."""
    function = dispatcher.py_func
    with global_compiler_lock, ExitStack() as stack:
        if isinstance(dispatcher._cache, NullCache):  # Only now are all its globals defined.
            function.__qualname__ += "_" + digest(function)
            enable_cache(dispatcher)
        lock = Path(dispatcher._cache.cache_path, f"{function.__module__}.{function.__name__}.lock")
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
