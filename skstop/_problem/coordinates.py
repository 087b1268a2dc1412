"""The coordinates of the state: their names, and which of them stop together."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from skstop._support.checks import check_integer
from skstop._support.typing import Array


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The d coordinates, in groups.

    A coordinate freezes once all groups that hold it have stopped, and never if it is in none.
    """

    size: int
    names: tuple[str, ...] | None
    groups: list[list[int]]

    @classmethod
    def read(cls, size: int, names: Any, components: Any) -> Self:
        """Check a user's `names` and `components`; by default, each coordinate is a group."""
        singles = cls(size, _read_names(names, size), [[k] for k in range(size)])
        if components is None:
            return singles
        if not np.iterable(components) or any(np.ndim(group) != 1 for group in components):
            raise ValueError(
                "components must be lists of coordinates, such as [[0, 1], [2]]; "
                f"got {components!r}."
            )
        groups = [[singles.index_of(k, "components") for k in group] for group in components]
        # A component without coordinates of its own reads those that nobody owns.
        free = sorted(set(range(size)).difference(*groups))
        groups = [group or free for group in groups]
        owned = [k for group in set(map(tuple, groups)) for k in group]
        if not groups or not all(groups) or len(set(owned)) < len(owned):
            raise ValueError(
                "components must be non-empty lists that share no coordinate, or that are equal, "
                f"as [[0], [0]] is for two options on one underlying; got {components}."
            )
        return cls(size, singles.names, groups)

    def index_of(self, coordinate: int | str, argument: str) -> int:
        """Find a coordinate that is given by its name or its index."""
        if self.names is not None and coordinate in self.names:
            return self.names.index(coordinate)
        return check_integer(
            f"In {argument}, a coordinate that is not a name", coordinate, 0, self.size - 1
        )

    @cached_property
    def owners(self) -> Array:
        """The last group that holds each coordinate, or -1."""
        owners = np.full(self.size, -1)
        for component, group in enumerate(self.groups):
            owners[group] = component
        return owners

    @cached_property
    def leaders(self) -> list[int]:
        """The first coordinate of each group."""
        return [group[0] for group in self.groups]

    def moving(self, alive: Array) -> Array:
        """Turn a mask of groups (n, N) into one of coordinates (n, d)."""
        moving = alive.take(self.owners, axis=1) | (self.owners < 0)
        for group, holders in self._held_by_several.items():
            moving[:, group] = alive[:, holders].any(axis=1, keepdims=True)
        return moving

    @cached_property
    def _held_by_several(self) -> dict[tuple[int, ...], list[int]]:
        holders: dict[tuple[int, ...], list[int]] = {}
        for component, group in enumerate(self.groups):
            holders.setdefault(tuple(group), []).append(component)
        return {group: each for group, each in holders.items() if len(each) > 1}


def _read_names(given: Any, size: int) -> tuple[str, ...] | None:
    if given is None:
        return None
    names = tuple(given) if np.ndim(given) == 1 else ()
    if not (len(names) == len(set(names)) == size and all(isinstance(n, str) for n in names)):
        raise ValueError(f"names must be {size} different strings; got {given!r}.")
    return names
