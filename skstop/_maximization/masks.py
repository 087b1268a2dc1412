"""Training masks that are like the ones a search will pick.

Sums over random masks of many components hardly vary. A fit to those alone would leave free the
very direction in which the search then moves.
"""

import numpy as np

from skstop._maximization.pacing import Pacing
from skstop._support.typing import Array

# No policy lets `count_reward` cost this many times all else that is at stake, if it can help it.
RUINOUS = 30
# As shares of the whole ranking: from masks that follow it strictly to ones as good as random.
LEAST_BLUR, MOST_BLUR = 0.01, 3.0


def ranked_masks(
    pacing: Pacing,
    step: int,
    alive: Array,
    gains: Array,
    at_stake: float,
    rng: np.random.Generator,
) -> Array:
    """Redraw the masks `alive` (n, N), given what each component `gains` by stopping."""
    due, masks = pacing.due, np.empty_like(alive)
    counts = viable_counts(pacing.values[:, : due.sum() + 1], step, alive & due, at_stake, rng)
    masks[:, due] = least_eager(gains[:, due], counts, rng)
    # Components that can lapse are used up at a pace of their own.
    counts = alive[:, ~due].sum(axis=1)
    counts[::2] = rng.permutation(counts[::2])
    masks[:, ~due] = least_eager(gains[:, ~due], counts, rng)
    return masks


def viable_counts(
    pacing: Array, step: int, alive: Array, at_stake: float, rng: np.random.Generator
) -> Array:
    """Count the `alive`, but draw again where a huge penalty could no longer be avoided.

    The value jumps there, which would spoil the fit beside it, and beyond it is all but known.
    """
    is_viable = pacing[step] >= min(pacing[step, 0], 0) - RUINOUS * (at_stake + abs(pacing[0, -1]))
    counts = alive.sum(axis=1)
    return np.where(is_viable[counts], counts, rng.choice(np.flatnonzero(is_viable), len(alive)))


def least_eager(gains: Array, counts: Array, rng: np.random.Generator) -> Array:
    """Keep `counts` (n,) components alive: by and large, those whose `gains` (n, N) are least."""
    ranks = np.lexsort([rng.random(gains.shape), gains]).argsort(axis=1)
    blur = LEAST_BLUR * (MOST_BLUR / LEAST_BLUR) ** rng.random((len(gains), 1))
    blurred = ranks / gains.shape[1] + blur * rng.standard_normal(gains.shape)
    return blurred.argsort(axis=1).argsort(axis=1) < counts[:, None]
