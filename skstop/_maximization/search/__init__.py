"""The paper's maximization step: which of the alive components to stop.

A search rule takes the `Choices` of n states and returns what to stop, (n, N), and what that is
worth, (n,). To add one, write a module beside these and list it in `SEARCHES`.
"""

from collections.abc import Callable

from skstop._maximization.search.choices import Choices
from skstop._maximization.search.exhaustive import exhaustive
from skstop._maximization.search.greedy import greedy
from skstop._maximization.search.partial import partial
from skstop._support.typing import Array

SEARCHES: dict[str, Callable[[Choices], tuple[Array, Array]]] = {
    "exhaustive": exhaustive,
    "partial": partial,
    "greedy": greedy,
}
