"""Scoring candidates that each differ from an earlier one by one decision, compiled."""

import numpy as np
from numpy import uintp

from skstop._regression.network.kernels import TILE, activate, add_product
from skstop._support.compiled import compiled
from skstop._support.typing import Array


@compiled
def walk(
    rows: Array,
    start: Array,
    parents: Array,
    flips: Array,
    wanted: Array,
    hold: Array,
    gains: Array,
    members: Array,
    by_count: Array,
    base: Array,
    terms: Array,
    second: Array,
    readout: Array,
    features: tuple[int, ...],
) -> tuple[Array, Array, Array]:
    """Walk the tree of `Candidates` in these `rows` of `Choices`, in O(1) a candidate.

    Each of the tables `by_count` (q, n, N + 1) is read at the number of its `members` (q, N) that
    stop. For each `wanted` candidate, returns its state, its worth but for the head, and the head's
    output. `features` is as long as a sum, which thus is known to the compiler.
    """
    n_candidates, width, n_tables = len(parents), len(features), len(members)
    n_wanted = np.count_nonzero(wanted)
    states, worth = np.empty(n_wanted, np.intp), np.empty(n_wanted)
    outputs, tile = np.empty(n_wanted, terms.dtype), np.zeros((width, TILE), terms.dtype)
    hidden = np.empty((width - 1, TILE), terms.dtype)
    # Entry 0 is the start, and entry c + 1 is candidate c.
    sums, gained = np.empty((n_candidates + 1, width), terms.dtype), np.empty(n_candidates + 1)
    counts = np.empty((n_candidates + 1, n_tables), np.intp)
    is_parent, needed = np.empty(n_candidates + 1, np.bool_), np.empty(n_candidates, np.uintp)
    # Unsigned indices spare the test for a negative one.
    done, one = uintp(0), uintp(1)
    for i in range(len(rows)):
        row, own = uintp(rows[i]), uintp(min(i, len(flips) - 1))
        gained[0] = hold[row]
        for q in range(n_tables):
            counts[0, q] = 0
        for j in range(width):
            sums[0, j] = base[row, j]
        for k in range(start.shape[1]):
            if start[i, k]:
                gained[0] += gains[row, k]
                for j in range(width):
                    sums[0, j] += terms[row, k, j]
                for q in range(n_tables):
                    counts[0, q] += members[q, k]
        # Which are needed follows no pattern, so they are listed without a branch, from the last.
        is_parent.fill(False)
        first = uintp(n_candidates)
        for back in range(n_candidates):
            c = uintp(n_candidates - 1 - back)
            is_needed = wanted[i, c] | is_parent[c + one]
            is_parent[uintp(parents[c] + 1)] |= is_needed
            needed[first - one] = c
            first -= uintp(is_needed)
        for place in range(first, uintp(n_candidates)):
            c = needed[place]
            parent, flip = uintp(parents[c] + 1), uintp(max(flips[own, c], 0))
            change, lane = (flips[own, c] >= 0) * (1 - 2 * start[i, flip]), done % uintp(TILE)
            total = gained[c + one] = gained[parent] + change * gains[row, flip]
            for q in range(n_tables):
                counts[c + one, q] = count = counts[parent, q] + change * members[q, flip]
                total += by_count[q, row, uintp(count)]
            sign = terms.dtype.type(change)
            for j in range(width):
                tile[j, lane] = sums[c + one, j] = sums[parent, j] + sign * terms[row, flip, j]
            if wanted[i, c]:
                states[done], worth[done] = row, total
                done += one
                if lane == TILE - 1 or done == n_wanted:
                    _head(tile, hidden, second, readout, outputs[done - lane - one : done])
    return states, worth, outputs


@compiled
def _head(sums: Array, hidden: Array, second: Array, readout: Array, outputs: Array) -> None:
    """Pass a tile of `sums` through the layers of a `Head`, overwriting it."""
    activate(sums[:-1].reshape(-1), None)
    hidden.fill(0)
    add_product(hidden, second, sums)
    activate(hidden.reshape(-1), None)
    add_product(sums[-1:], readout[0].reshape(-1, 1), sums)
    add_product(sums[-1:], readout[1].reshape(-1, 1), hidden)
    for i in range(len(outputs)):
        outputs[i] = sums[-1, i]
