"""The best group if single stops added up, apart from what their numbers pay.

That is a guess for greedy search, and one that no huge penalty on a count can mislead.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from skstop._maximization.search.choices import Choices, Quota
from skstop._support.typing import Array


def as_additive(choices: Choices, gains: Array) -> Choices:
    """Keep the counts, and put the single stops' `gains` (n, N), net of them, for the rest."""
    counts = replace(choices, gains=np.zeros(gains.shape), head=None, functions=())
    for_counts = counts.toggles(np.zeros_like(choices.allowed)) - counts.nothing()[:, None]
    return replace(counts, gains=gains - np.where(choices.allowed, for_counts, 0))


def best_first(additive: Choices) -> Array:
    """Return an order (n, N) that begins with the best group, where there is a quota."""
    (members, by_members), by_count = cast(Quota, additive.quota), cast(Array, additive.by_count)
    order = np.argsort(-additive.gains, axis=1)
    is_member = members[order]
    ranked = np.take_along_axis(additive.gains, order, axis=1)
    inside, outside = (
        np.pad(ranked[side].reshape(len(order), -1).cumsum(axis=1), ((0, 0), (1, 0)))
        for side in (is_member, ~is_member)
    )
    inside += by_members[:, : inside.shape[1]]
    n_others = np.empty(inside.shape, dtype=int)
    for count in range(inside.shape[1]):
        worth = outside + by_count[:, count : count + outside.shape[1]]
        n_others[:, count] = worth.argmax(axis=1)
        inside[:, count] += worth.max(axis=1)
    n_members = inside.argmax(axis=1, keepdims=True)
    waits = np.where(
        is_member,
        is_member.cumsum(axis=1) > n_members,
        (~is_member).cumsum(axis=1) > np.take_along_axis(n_others, n_members, axis=1),
    )
    return np.take_along_axis(order, waits.argsort(axis=1, kind="stable"), axis=1)
