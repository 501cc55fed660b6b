"""The versions that a result is stamped with."""

from functools import cache

VERSION = "0.4.0"
_COMPUTING_PACKAGES = ("darksector", "coupled", "effective", "comparison")


@cache
def sources_digest() -> str:
    """Tells two copies apart that have the same version, whatever their folder or line endings."""
    import hashlib
    from pathlib import Path

    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    names = (
        path.relative_to(root).as_posix()
        for package in _COMPUTING_PACKAGES
        for path in (root / package).rglob("*.py")
    )
    for name in sorted(name for name in names if "/." not in name):  # Not an editor's copies.
        digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]


@cache
def versions() -> dict[str, str]:
    import platform

    import numba
    import numpy as np
    import scipy

    return {
        "metasaha": VERSION,
        "sources": sources_digest(),
        "python": platform.python_version(),
        **{package.__name__: package.__version__ for package in (np, scipy, numba)},
    }
