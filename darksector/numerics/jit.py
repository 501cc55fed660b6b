"""How numba compiles the package."""

import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from darksector.numerics.code_cache import attach_cache

Function = TypeVar("Function", bound=Callable[..., Any])

JIT_DISABLED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
_entry_points: set[Any] = set()


def compiled(function: Function) -> Function:
    """An entry point: called from Python, cached on disk, and free of the GIL."""
    if JIT_DISABLED:
        # Compiled code never warns, and a lane whose result is not used may hold anything.
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    attach_cache(dispatcher, function)
    _entry_points.add(dispatcher)
    return cast(Function, dispatcher)


def _private_options() -> dict[str, Any]:
    """Those that this numba still has. They save time, and change no result."""
    options: dict[str, Any] = {}
    with suppress(ImportError, AttributeError):
        from darksector.numerics.link_only import LinkOnly

        options["pipeline_class"] = LinkOnly
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        # Without numba's runtime a function cannot allocate, and counts no references to arrays.
        if hasattr(CPUTargetOptions, "_nrt"):
            options["_nrt"] = False
    return options


_KERNEL_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_private_options()}


def _internal(**options: Any) -> Callable[[Function], Function]:
    decorator = numba.njit(error_model="numpy", **_KERNEL_OPTIONS, **options)
    return cast(Callable[[Function], Function], decorator)


def kernel(function: Function) -> Function:
    """Called from compiled code only; cannot allocate."""
    return _internal()(function)


def inlined(function: Function) -> Function:
    """A kernel that is merged into its callers."""
    return _internal(forceinline=True)(function)


def pasted(function: Function) -> Function:
    """A kernel that numba copies into its caller, so that a large body is compiled only once."""
    return _internal(inline="always")(function)


def vectorised(function: Function) -> Function:
    """An inlined kernel whose sums may be reordered."""
    return _internal(forceinline=True, fastmath={"reassoc", "contract", "nsz"})(function)


_unannounced = {
    "coupled": "the coupled solver",
    "effective": "the effective solver",
    "darksector.towers.coulomb": "the Coulomb rates",
    "darksector.towers.yukawa": "the Yukawa rates",
}


def announce(module: str) -> None:
    """Explains the long waits that a user meets. Each part compiles when it is first needed."""
    package = next((name for name in _unannounced if module.startswith(f"{name}.")), "")
    if part := _unannounced.pop(package, None):
        print(
            f"metasaha: compiling {part}. This happens once, and takes under a minute.",
            file=sys.stderr,
        )


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if (dispatcher := started.data["dispatcher"]) in _entry_points:
            announce(dispatcher.py_func.__module__)

    def on_end(self, ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _FirstCompilation())
