"""What a process must provide."""

from typing import Any, Protocol

from skstop._support.typing import Array


class Process(Protocol):
    """The three members of a process. No inheritance is needed."""

    @property
    def x0(self) -> Any:
        """The state at time 0, of shape (d,)."""

    @property
    def n_noise(self) -> int:
        """The number of standard normals that one step consumes."""

    def step(self, t: float, dt: float, x: Array, noise: Array) -> Array:
        """Move the states `x` (n, d) from `t` to `t + dt`, given normals (n, n_noise)."""
