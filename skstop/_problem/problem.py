"""What the two simulators share: dates, rewards, and which coordinates stop together."""

import copy
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NoReturn, Self

import numpy as np

from skstop._problem.rights import Rights, most_uses
from skstop._problem.scenarios import Scenarios
from skstop._support.checks import as_floats, check_dates, check_integer, check_number, check_output
from skstop._support.saving import Immutable
from skstop._support.typing import Array, Seed, StateFunction


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Problem(Immutable, ABC):
    """A stopping problem. Members with an underscore serve the rest of the package."""

    reward: StateFunction | None = None
    terminal: Callable[[Array], Any] | None = None
    joint_reward: Callable[[float, Array, Array, Array], Any] | None = None
    rate: float = 0.0
    rights: Rights | None = None
    features: StateFunction | None = None
    components: Sequence[Sequence[int | str]] | None = None
    names: Sequence[str] | None = None

    # Whether a state can be stepped again with other noise.
    _can_branch: ClassVar[bool]

    @property
    @abstractmethod
    def x0(self) -> Array:
        """The state at time 0, of shape (d,)."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The rows that scikit-learn's cross-validation splits."""

    @property
    @abstractmethod
    def _n_noise(self) -> int:
        """How many numbers drive one step."""

    @abstractmethod
    def _scenarios(self, rows: slice, seed: Seed) -> Scenarios:
        """Return the futures of these rows."""

    @abstractmethod
    def _advance(self, step: int, x: Array, noise: Array, moving: Array | None = None) -> Array:
        """Move `x` (n, d) to the next step, where `moving` (n, d) is true."""

    @abstractmethod
    def _rows(self, rows: Array) -> dict[str, Any]:
        """Return the fields that change when only these rows are kept."""

    @cached_property
    def times(self) -> Array:
        """The time of each step: 0, then the dates after 0."""
        times = np.union1d(0.0, vars(self)["dates"])
        times.setflags(write=False)
        return times

    @property
    def n_components(self) -> int:
        """N: the number of components, or of rights."""
        return self.rights.n if self.rights else len(self._groups)

    @property
    def _first_step(self) -> int:
        """The first step at which stopping is allowed."""
        return len(self.times) - len(vars(self)["dates"])

    @property
    def _last_step(self) -> int:
        return len(self.times) - 1

    def _discount(self, step: int, later: int) -> float:
        return float(np.exp(-self.rate * (self.times[later] - self.times[step])))

    def _reward(self, step: int, x: Array) -> Array:
        """Return (n, N) for components and (n, 1) for rights."""
        shape = (len(x), 1 if self.rights else self.n_components)
        if self.reward is None:
            return np.zeros(shape)
        # Functions need to be defined on the dates only, and time 0 may not be one.
        t = float(self.times[max(step, self._first_step)])
        return check_output("reward", self.reward(t, x.copy()), shape, t, x)

    def _joint_reward(
        self, step: int, x: Array, alive: Array, stop: Array, rows: Array | None = None
    ) -> Array:
        """Return (m,) for `stop` (m, N), in these rows of `x` and `alive`, or in all."""
        if self.joint_reward is None or not self._first_step <= step < self._last_step:
            return np.zeros(len(stop))
        t = float(self.times[step])
        x, alive = (a.copy() if rows is None else a.take(rows, axis=0) for a in (x, alive))
        paid = self.joint_reward(t, x, alive, stop.copy())
        return check_output("joint_reward", paid, (len(x),), t, x)

    def _terminal(self, x: Array) -> Array:
        if self.terminal is None:
            return np.zeros(len(x))
        return check_output("terminal", self.terminal(x.copy()), (len(x),), self.times[-1], x)

    def _features(self, step: int, x: Array) -> Array:
        if self.features is None:
            return np.empty((len(x), 0))
        t = float(self.times[step])
        features = as_floats("The result of features", self.features(t, x.copy()))
        width = features.shape[1] if features.ndim > 1 else 1
        return check_output("features", features, (len(x), width), t, x)

    @property
    def _default_components(self) -> Any:
        return [[k] for k in range(len(self.x0))]

    @cached_property
    def _groups(self) -> list[list[int]]:
        """The coordinates of each component."""
        stated = self._default_components if self.components is None else self.components
        if not np.iterable(stated) or any(np.ndim(group) != 1 for group in stated):
            raise ValueError(
                f"components must be lists of coordinates, such as [[0, 1], [2]]; got {stated!r}."
            )
        groups = [[self._index_of(k, "components") for k in group] for group in stated]
        owned = [k for group in groups for k in group]
        if not groups or not all(groups) or len(set(owned)) < len(owned):
            raise ValueError(
                f"components must be non-empty lists that share no coordinate; got {groups}."
            )
        return groups

    def _index_of(self, coordinate: int | str, argument: str) -> int:
        """Find a coordinate that is given by its name or its index."""
        if self.names is not None and coordinate in self.names:
            return self.names.index(coordinate)
        return check_integer(
            f"In {argument}, a coordinate that is not a name", coordinate, 0, len(self.x0) - 1
        )

    @cached_property
    def _owners(self) -> Array:
        """The component of each coordinate, or -1 for one that never freezes."""
        owners = np.full(len(self.x0), -1)
        for component, group in enumerate(self._groups):
            owners[group] = component
        return owners

    def _moving(self, alive: Array) -> Array:
        """Turn a mask of components (n, N) into one of coordinates (n, d)."""
        return alive.take(self._owners, axis=1) | (self._owners < 0)

    def _check_statement(self) -> None:
        self._set(dates=check_dates(vars(self)["dates"]), rate=check_number("rate", self.rate))
        for name in ("reward", "terminal", "joint_reward", "features"):
            if not (getattr(self, name) is None or callable(getattr(self, name))):
                raise ValueError(f"{name} must be a function; got {getattr(self, name)!r}.")
        if self.reward is None and self.terminal is None and self.joint_reward is None:
            raise ValueError("Nothing is ever paid: give reward, terminal or joint_reward.")
        if self.rights is not None:
            self._check_rights(self.rights)

    def _check_rights(self, rights: Rights) -> None:
        if not isinstance(rights, Rights):
            raise ValueError(f"rights must be a skstop.Rights, such as Rights(3); got {rights!r}.")
        for name in ("terminal", "joint_reward", "components"):
            if getattr(self, name) is not None:
                raise ValueError(f"{name} is for components: with rights, give reward alone.")
        n_dates = len(self.times) - self._first_step
        if rights.minimum > most_uses(rights, n_dates):
            raise ValueError(
                f"minimum={rights.minimum} cannot be met: at most {most_uses(rights, n_dates)} "
                f"uses fit in {n_dates} dates with per_date={rights.per_date} and "
                f"refraction={rights.refraction}."
            )

    def _check_coordinates(self) -> None:
        if self.names is not None:
            names = tuple(self.names) if np.ndim(self.names) == 1 else ()
            d = len(self.x0)
            if not (len(names) == len(set(names)) == d and all(isinstance(n, str) for n in names)):
                raise ValueError(f"names must be {d} different strings; got {self.names!r}.")
            self._set(names=names)
        if self.components is not None:
            self._set(components=tuple(map(tuple, self._groups)))

    def _probe_rewards(self, x: Array) -> None:
        """Call the user's functions once, so that a wrong shape is an error up front."""
        self._reward(self._last_step, x)
        self._terminal(x)
        self._features(0, x)
        if self.rights is None:
            alive = np.ones((len(x), self.n_components), dtype=bool)
            self._joint_reward(self._first_step, x, alive, np.tri(*alive.shape, -1, dtype=bool))

    def _probe_size(self, *widths: int) -> int:
        """Pick a number of rows that no other axis has, so that a transposed result shows."""
        return min(set(range(5, 10)) - {len(self.x0), self.n_components, *widths})

    def __getitem__(self, key: Any) -> Self:
        """Keep some rows, as scikit-learn's cross-validation does."""
        rows = np.arange(self.shape[0])[key]
        if rows.ndim != 1 or rows.size == 0:
            raise TypeError("A simulator is indexed by a slice or a non-empty list of rows.")
        subset = copy.copy(self)
        subset._set(**self._rows(rows))
        return subset

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin._set(**vars(self))
        return twin

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: Any = None) -> NoReturn:
        raise ValueError(
            f"A {type(self).__name__} is not an array of states. A scaler or other transformer "
            "belongs inside the regressor, as in MultipleStoppingSolver(make_pipeline("
            "StandardScaler(), regressor)); predict takes states of shape (n, d)."
        )

    def __repr__(self) -> str:
        stopped = self.rights or f"{self.n_components} components"
        dates = self.times[self._first_step :]
        return (
            f"<{type(self).__name__}: {stopped}, {len(self.x0)} coordinates, {len(dates)} dates "
            f"from {dates[0]:g} to {dates[-1]:g}, rate {self.rate:g}>"
        )


def checksum(array: Array) -> int:
    """Hash an array's contents to 32 bits, the same in every process."""
    return zlib.crc32(np.ascontiguousarray(array).data)
