"""Algorithm 2: stop at most one component."""

import numpy as np

from skstop._maximization.search.choices import Choices
from skstop._support.typing import Array


def partial(choices: Choices) -> tuple[Array, Array]:
    """Return the best single stop, or none, and its worth."""
    n_components = choices.allowed.shape[1]
    singles = choices.toggles(np.zeros_like(choices.allowed))
    worth = np.column_stack([choices.nothing(), singles])
    return worth.argmax(axis=1)[:, None] == np.arange(1, n_components + 1), worth.max(axis=1)
