"""Compiled code on disk, in a folder that many processes and different CPUs may share.

numba's own cache is not safe there. Its index tells CPUs and signatures apart, but points to
numbered files, takes no lock, and is written before them: two writers can pick the same number, and
one then loads the other's machine code. Nor does it notice a damaged file, or a change in a called
function. So there is no index here. Each file is named after all that decides its content, appears
in one step, and starts with a checksum.

This takes private parts of numba. Where one is missing, nothing is kept, and the user is told.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types

from darksector.numerics.source_digest import source_digest

_SETTINGS = (
    *("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"),
    *("CPU_NAME", "CPU_FEATURES"),  # They set the size of a tile in `vector_code`.
)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_unwritable: set[Path] = set()
suppliers: list[Callable[[str], None]] = []
"""Each is told the name of a function that is not in the cache, and may put it there."""


def _folder() -> Path:
    chosen = os.environ.get("METASAHA_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return (Path(chosen) if chosen else Path(base) / "metasaha").absolute()


def _layout(argument: Any) -> Any:
    """A type's name omits the fields of a named tuple, which the caller's module may define."""
    if not isinstance(argument, types.BaseTuple):  # type: ignore[attr-defined]
        return str(argument)
    return str(argument), getattr(argument, "fields", ()), [_layout(each) for each in argument]


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _write(path: Path, content: bytes) -> None:
    unfinished = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished.write_bytes(_checksum(path, content) + content)
        unfinished.replace(path)
    finally:
        with suppress(OSError):
            unfinished.unlink()


@cache
def _say_that_nothing_is_kept() -> None:
    print(
        f"metasaha: compiled code cannot be kept with numba {numba.__version__}, so every run "
        "compiles afresh. A newer metasaha, or an older numba, saves that wait.",
        file=sys.stderr,
    )


@contextmanager
def _unless_numba_has_changed() -> Iterator[None]:
    try:
        yield
    except (ImportError, AttributeError, TypeError):
        _say_that_nothing_is_kept()


def attach_cache(dispatcher: Any, function: Callable[..., Any]) -> None:
    # With no source to read, stale code could not be told from fresh.
    with suppress(OSError), _unless_numba_has_changed():
        dispatcher._cache = CodeCache(function, dispatcher._cache)


class CodeCache:
    """One function's cache, as numba's dispatcher uses it. At worst the function is compiled."""

    def __init__(self, function: Callable[..., Any], idle_cache: Any) -> None:
        self._folder, self._idle_cache = _folder(), idle_cache
        self._name = f"{function.__module__}.{function.__name__}"
        # Read now: by the first call, the files may no longer be those that were imported.
        sources = source_digest(function.__module__, Path(function.__code__.co_filename))
        self._function = (sources, function.__code__.co_firstlineno)

    def __getattr__(self, name: str) -> Any:
        """All else is left to the cache that numba gave the function, which keeps nothing."""
        return getattr(self._idle_cache, name)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with _unless_numba_has_changed():
            return self._load(sig, target_context)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        with _unless_numba_has_changed():
            self._save(sig, cres)

    def _path(self, signature: Any, codegen: Any) -> Path:
        from numba.core.sigutils import normalize_signature

        key = (
            self._function,
            [_layout(argument) for argument in normalize_signature(signature)[0]],
            codegen.magic_tuple(),  # The system, the CPU and its features.
            [sys.implementation.cache_tag, getattr(sys, "abiflags", "")],
            [package.__version__ for package in (numba, llvmlite, np)],
            [repr(getattr(numba.config, setting, None)) for setting in _SETTINGS],
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        return self._folder / f"{self._name}-{digest}.code"

    def _load(self, sig: Any, target_context: Any) -> Any:
        from numba.core.compiler import CompileResult
        from numba.core.runtime import rtsys

        # Loading needs only numba's runtime. Its whole compiler would take a third of a second.
        rtsys.initialize(target_context)
        path = self._path(sig, target_context.codegen())
        for supply in () if os.path.exists(path) or self._folder in _unwritable else suppliers:
            supply(self._name)
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        content = stored[_CHECKSUM_BYTES:]
        if stored[:_CHECKSUM_BYTES] != _checksum(path, content):
            return None
        return CompileResult._rebuild(target_context, *pickle.loads(content))

    def _save(self, sig: Any, cres: Any) -> None:
        from numba.core.serialize import dumps

        if cres.library.has_dynamic_globals:
            return  # It holds addresses that are valid in this process only.
        try:
            _write(self._path(sig, cres.codegen), dumps(cres._reduce()))
        except OSError as error:
            if self._folder not in _unwritable:
                _unwritable.add(self._folder)
                print(
                    f"metasaha: cannot write to {self._folder} ({error.strerror}), so the next run "
                    "compiles afresh. Set METASAHA_CACHE_DIR to a writable folder with room.",
                    file=sys.stderr,
                )
