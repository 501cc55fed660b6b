"""A fit with "auto" keys. They must suit the root, but cannot change during a search."""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from comparison.models import changed_model, chosen_sizes
from darksector.files.keys import automatic_keys, with_values

FIRST_SIZE = 12
# After so many searches a tower may only grow, so that two sizes cannot take turns for ever.
_FREE_SEARCHES = 2


class _Root(Protocol):
    @property
    def value(self) -> float: ...


Root = TypeVar("Root", bound=_Root)


def fit_with_auto_keys(
    inputs: dict[str, Any],
    key: str,
    between: tuple[float, float] | None,
    tolerance: float,
    fit: Callable[[dict[str, Any]], Root],
) -> tuple[Root, dict[str, int]]:
    """The root, and what took the place of each "auto" there."""
    keys = automatic_keys(inputs, "model")
    sizes = dict.fromkeys(keys, FIRST_SIZE)
    if not sizes:
        return fit(inputs), {}
    if between and between[1] < 2 * between[0]:  # A small tower's root might lie outside.
        sizes = chosen_sizes(changed_model(inputs, {key: sum(between) / 2}, tolerance))
    elif "x_end" in keys:
        small = {name: size for name, size in sizes.items() if name != "x_end"}
        sizes |= chosen_sizes(changed_model(inputs, small, tolerance))
    searches = 0
    while True:
        root, searches = fit(with_values(inputs, sizes)), searches + 1
        needed = chosen_sizes(changed_model(inputs, {key: root.value}, tolerance))
        if searches > _FREE_SEARCHES:
            needed = {name: max(n_max, sizes[name]) for name, n_max in needed.items()}
        if needed == sizes:
            return root, sizes
        sizes = needed
