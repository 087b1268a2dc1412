"""The paper's problem: N components, each of which freezes when it is stopped."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from skstop._problem.comonotonic import Comonotonic
from skstop._problem.problem import Problem
from skstop._problem.queries import read_mask, refuse_others
from skstop._support.calls import call, made_up_states
from skstop._support.typing import Array, StateFunction


@dataclass(frozen=True, eq=False, kw_only=True)
class Components(Problem):
    """The status is the mask of alive components, (n, N)."""

    terminal_function: Callable[[Array], Any] | None
    joint_function: Callable[[float, Array, Array, Array], Any] | None
    running_function: StateFunction | None
    count_function: Callable[[float, Array, Array], Any] | None
    # (n_steps + 1, N). What may not stop on the last date lapses there.
    may_stop: Array

    @property
    def n_components(self) -> int:
        return len(self.coordinates.groups)

    @property
    def n_rewards(self) -> int:
        return self.n_components

    @property
    def n_statuses(self) -> int:
        return 1

    @property
    def n_running(self) -> int:
        return 0 if self.running_function is None else self.n_components

    @property
    def may_act(self) -> Array:
        return self.may_stop

    @property
    def terms(self) -> str:
        return f"{self.n_components} component{'s' * (self.n_components != 1)}"

    @property
    def has_terminal(self) -> bool:
        return self.terminal_function is not None

    @property
    def has_joint_reward(self) -> bool:
        """Whether what a stop pays may depend on the other stops."""
        return self.joint_function is not None or self.count_function is not None

    def running_reward(self, step: int, x: Array) -> Array:
        shape, function = (len(x), self.n_running), self.running_function
        if function is None or not self.schedule.first_step <= step < self.last_step:
            return np.zeros(shape)
        t = self.schedule.date_of(step)
        return call("running_reward", lambda rows: function(t, x[rows].copy()), shape, t, x)

    def count_reward(self, step: int, x: Array, count: Array) -> Array:
        """Return (n,) for stopping `count` (n,) components together."""
        if (function := self.count_function) is None or step < self.schedule.first_step:
            return np.zeros(len(x))
        # A search calls this once for each count, and a copy of x would make that O(N ** 2).
        t, shown = self.schedule.date_of(step), x.view()
        shown.setflags(write=False)
        count = count.astype(int)
        return call(
            "count_reward", lambda rows: function(t, shown[rows], count[rows]), (len(x),), t, x
        )

    def together(self, step: int, x: Array, alive: Array, stop: Array) -> Array:
        """Return what the stops (n, N) pay as a group, (n,)."""
        return self.joint_reward(step, x, alive, stop) + self.count_reward(
            step, x, stop.sum(axis=1)
        )

    @cached_property
    def together_by_count(self) -> Array:
        """What the first 0 to N components pay by stopping together at x0, (n_steps + 1, N + 1)."""
        stop = np.tri(self.n_components + 1, self.n_components, -1, dtype=bool)
        x, alive = np.tile(self.x0, (len(stop), 1)), np.ones_like(stop)
        with made_up_states():
            return np.array([self.together(k, x, alive, stop) for k in range(self.last_step + 1)])

    @property
    def due(self) -> Array:
        """Mark the components (N,) that must stop by the last date, as they cannot lapse."""
        return self.may_stop[-1]

    def n_due(self, alive: Array) -> Array:
        """Count the `alive` components (n,) that are `due`."""
        return (alive & self.due).sum(axis=1)

    @cached_property
    def comonotonic(self) -> Comonotonic:
        """A guess at how one normal can move each component by its own law."""
        return Comonotonic.measure(self, np.tile(self.x0, (self.last_step, 1)))

    def uncoupled(self) -> Self:
        """Return the problem without the rewards that couple the stops of a date."""
        return replace(self, joint_function=None, count_function=None)

    def terminal(self, x: Array) -> Array:
        if (function := self.terminal_function) is None:
            return np.zeros(len(x))
        t = self.schedule.times[-1]
        return call("terminal", lambda rows: function(x[rows].copy()), (len(x),), t, x)

    def joint_reward(
        self, step: int, x: Array, alive: Array, stop: Array, rows: Array | None = None
    ) -> Array:
        """Return (m,) for `stop` (m, N), in these rows of `x` and `alive`, or in all."""
        if (
            function := self.joint_function
        ) is None or not self.schedule.first_step <= step < self.last_step:
            return np.zeros(len(stop))
        t = self.schedule.date_of(step)
        x, alive = (a.copy() if rows is None else a.take(rows, axis=0) for a in (x, alive))
        return call(
            "joint_reward",
            lambda part: function(t, x[part], alive[part], stop[part].copy()),
            (len(x),),
            t,
            x,
        )

    def shared_payoff(self, x: Array) -> Array:
        return self.terminal(x)

    def try_shapes(self, x: Array) -> None:
        status, step = self.start(len(x)), min(1, self.last_step - 1)
        self.try_on(1, x, status, np.triu(status))
        with made_up_states():  # these are not called at step 1, unless it is the last
            self.terminal(x)
            self.pay(step, x, status, status)

    def try_on(self, step: int, x: Array, status: Array, after: Array) -> None:
        super().try_on(step, x, status, after)
        self.pay(step, x, status, after)

    def random_moves(self, step: int, status: Array, rng: np.random.Generator) -> Array:
        # A few paths stop any share at once, so that most run to the end.
        is_busy = rng.random((len(status), 1)) < 1 / (1 + self.last_step / 2)
        stop = rng.random(status.shape) < rng.uniform(0, 1.2, (len(status), 1))
        return status & ~(stop & is_busy & self.may_stop[step])

    def masks(self, status: Array) -> Array:
        return status

    def random_masks(self, n: int, rng: np.random.Generator) -> Array:
        # Coin flips would never show a full or a nearly empty mask at large N.
        alive = rng.random((n, self.n_components)) < rng.uniform(0, 1.2, (n, 1))
        # An empty mask teaches little, so most get one component back.
        alive[np.arange(n), rng.integers(self.n_components, size=n)] |= rng.random(n) < 0.9
        return alive

    def read_masks(self, alive: Any, n: int) -> Array:
        return self.read_status(0, n, {"alive": alive})

    def start(self, n: int) -> Array:
        return np.ones((n, self.n_components), dtype=bool)

    def read_status(self, step: int, n: int, given: dict[str, Any]) -> Array:
        refuse_others(given, ("alive",), "components")
        names = self.coordinates.names
        labels = None if names is None else [names[k] for k in self.coordinates.leaders]
        return read_mask(given.get("alive"), n, self.n_components, labels)

    def describe_move(self, step: int, status: Array, after: Array, given: dict[str, Any]) -> Array:
        return self.stopped(status, after)

    def pay(self, step: int, x: Array, status: Array, after: Array) -> Array:
        stop = self.stopped(status, after)
        paid = (self.reward(step, x) * stop).sum(axis=1) + self.together(step, x, status, stop)
        if self.n_running:
            paid += (self.running_reward(step, x) * after).sum(axis=1)
        return paid + self.terminal(x) if step == self.last_step else paid

    def stopped(self, status: Array, after: Array) -> Array:
        return status & ~after

    def is_over(self, status: Array) -> Array:
        only_stops_pay = not (self.has_terminal or self.has_joint_reward)
        return np.logical_and(only_stops_pay, ~status.any(axis=1))

    def advance(self, step: int, x: Array, status: Array, noise: Array) -> Array:
        return self.source.advance(step, x, noise, self.coordinates.moving(status))
