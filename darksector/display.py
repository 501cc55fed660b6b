"""Lets models and results show themselves, though the code that draws them lies layers above."""

from collections.abc import Callable
from typing import Any

load_views: Callable[[], Any] | None = None
"""Set by `metasaha`. It gives an object with `text`, `html` and `plot`, which take what to show."""


class Shown:
    """A dataclass that inherits this needs `repr=False`."""

    def __repr__(self) -> str:
        return load_views().text(self) if load_views else object.__repr__(self)

    def _repr_html_(self) -> str | None:
        return load_views().html(self) if load_views else None
