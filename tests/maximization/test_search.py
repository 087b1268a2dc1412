"""The search rules on made-up choices, against scoring every subset by the definition."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skstop._maximization.search import SEARCHES
from skstop._maximization.search.choices import Choices, Quota, all_subsets
from skstop._regression.network.head import Head


def random_choices(seed, n_components, n=40):
    rng = np.random.default_rng(seed)
    alive, fees = rng.random((n, n_components)) < 0.8, rng.random(n)
    head = Head(
        rng.normal(size=(n, 3)),
        rng.normal(size=(n, n_components, 3)),
        rng.normal(size=(2, 2)),
        rng.normal(size=(2, 2)),
    ).then(lambda rows, output: np.sin(output) * fees[rows])
    fee = [lambda rows, stop: -fees[rows] * stop.any(axis=1)]
    gains = rng.normal(size=alive.shape)
    by_count, by_members = rng.normal(size=(2, n, n_components + 1))
    quota = Quota(rng.random(n_components) < 0.5, by_members)
    return Choices(alive, rng.normal(size=n), gains, head, fee, by_count, quota)


def worth(choices, stop):
    head, (fee,) = choices.head, choices.functions
    total = choices.hold + (choices.gains * stop).sum(axis=1) + fee(np.arange(len(stop)), stop)
    sums = head.base + (head.terms * stop[:, :, None]).sum(axis=1)
    first = sums[:, :2] * (1 + np.tanh(sums[:, :2]))
    second = first @ head.second * (1 + np.tanh(first @ head.second))
    total += head.outer(slice(None), sums[:, 2] + np.hstack([first, second]) @ head.readout.ravel())
    total += choices.by_count[np.arange(len(stop)), stop.sum(axis=1)]
    members, by_members = choices.quota
    total += by_members[np.arange(len(stop)), (stop & members).sum(axis=1)]
    return np.where((stop & ~choices.allowed).any(axis=1), -np.inf, total)


@given(st.integers(0, 10**6), st.integers(1, 7))
def test_each_search_reports_its_true_worth_and_they_are_ordered(seed, n_components):
    choices, values = random_choices(seed, n_components), {}
    for name, search in SEARCHES.items():
        stop, values[name] = search(choices)
        np.testing.assert_allclose(values[name], worth(choices, stop))
    subsets = all_subsets(n_components)
    table = np.array([worth(choices, np.broadcast_to(s, choices.allowed.shape)) for s in subsets])
    np.testing.assert_allclose(values["exhaustive"], table.max(axis=0))
    np.testing.assert_allclose(values["partial"], table[subsets.sum(axis=1) <= 1].max(axis=0))
    assert (values["partial"] <= values["greedy"] + 1e-12).all()


@pytest.mark.parametrize("n_components", [1, 2, 9])
@pytest.mark.parametrize("dropped", [(), ("head",), ("quota",), ("by_count", "quota")])
def test_the_kernel_scores_as_the_definition_does(monkeypatch, n_components, dropped):
    choices = replace(random_choices(n_components, n_components, 400), **dict.fromkeys(dropped))
    plain = [search(choices) for search in SEARCHES.values()]
    monkeypatch.setattr("skstop._maximization.search.choices.WORTH_COMPILING", 0)
    monkeypatch.setattr(Choices, "worth", None)
    for search, (stop, value) in zip(SEARCHES.values(), plain, strict=True):
        np.testing.assert_array_equal(search(choices)[0], stop)
        np.testing.assert_allclose(search(choices)[1], value, 0, 1e-9)


def test_greedy_finds_stops_that_only_pay_together():
    alive, gains = np.ones((1, 5), dtype=bool), np.array([[0.4, -1.0, 0.4, 0.4, -0.1]])
    choices = Choices(alive, np.zeros(1), gains, functions=[lambda _, stop: -1.0 * stop.any(1)])
    stop, value = SEARCHES["greedy"](choices)
    assert stop.tolist() == [[True, False, True, True, False]]
    np.testing.assert_allclose(value, 0.2)
    assert not SEARCHES["partial"](choices)[0].any()


@pytest.mark.parametrize(
    ("margins", "overhead", "best"),
    [
        ([[3, 3, 3], [1, 1, 1]], 4, 5),
        ([[8, 1, 1, 1], [2, 2, 2, 2], [8, 1, 1, 1]], 10, 2),
        ([[3, 3, 3, 3], [2, 2, 1.5, 1.5], [4, 1, 0.5, 0.2]], 6.5, 6),
    ],
)
def test_greedy_closes_the_sites_that_do_not_earn_their_overhead(margins, overhead, best):
    def overheads(_, stop):
        return -overhead * (~stop).reshape(len(stop), len(margins), -1).any(axis=2).sum(axis=1)

    lost = np.reshape(margins, (1, -1)) * 1.0
    choices = Choices(lost > 0, lost.sum(axis=1), -lost, functions=[overheads])
    assert SEARCHES["greedy"](choices)[1] == pytest.approx([best])


def test_greedy_loses_little_among_many_sites():
    rng = np.random.default_rng(0)
    members = 1.0 * (rng.integers(8, size=(40, 1)) == np.arange(8))
    gains, costs = rng.normal(-1, 1, (200, 40)), rng.uniform(0.5, 1.5, (200, 8)) * members.sum(0)
    saved = [lambda rows, stop: np.vecdot(~stop @ members == 0, costs[rows])]
    choices = Choices(np.ones(gains.shape, bool), np.zeros(200), gains, functions=saved)
    best = np.maximum(gains @ members + costs, gains.clip(0) @ members).sum(axis=1)
    assert SEARCHES["greedy"](choices)[1].mean() == pytest.approx(best.mean(), rel=0.003)


@pytest.mark.parametrize("functions", [(), [lambda rows, stop: np.zeros(len(stop))]])
def test_greedy_finds_the_one_count_that_escapes_a_penalty(functions):
    n = 20
    gains, by_count = np.tile(-np.arange(n) / n, (n, 1)), -1e6 * (1 - np.eye(n, n + 1, 1))
    choices = Choices(np.ones((n, n), dtype=bool), np.zeros(n), gains, None, functions, by_count)
    np.testing.assert_array_equal(SEARCHES["greedy"](choices)[0], np.tri(n))


@pytest.mark.parametrize("functions", [(), [lambda rows, stop: np.zeros(len(stop))]])
@given(st.integers(0, 10**6), st.integers(2, 9))
def test_greedy_is_exact_where_only_counts_tie_the_stops(functions, seed, n_components):
    choices = replace(random_choices(seed, n_components), head=None, functions=functions)
    for table in (choices.by_count, choices.quota.by_count):
        table -= 1e6 * (np.random.default_rng(seed).permuted(table, axis=1) > 0.3)
    for each in (choices, replace(choices, quota=None)):
        np.testing.assert_allclose(
            SEARCHES["greedy"](each)[1], SEARCHES["exhaustive"](each)[1], 0, 1e-6
        )


@pytest.mark.parametrize(("limit", "best"), [(12, 9 + 4 * 2), (3, 9 + 2 * 2)])
def test_greedy_sees_that_only_the_first_of_like_stops_gains(limit, best):
    is_like = np.arange(12) < 8
    no_layers = np.empty((0, 0)), np.empty((2, 0))
    count = Head(np.zeros((1, 1)), is_like[None, :, None] * 1.0, *no_layers)
    head = count.then(lambda _, n_like: 10 * n_like.clip(0, 1))
    gains, by_count = np.where(is_like, -1.0, 2)[None], -1e6 * (np.arange(13)[None] > limit)
    choices = Choices(np.ones((1, 12), dtype=bool), np.zeros(1), gains, head, (), by_count)
    assert SEARCHES["greedy"](choices)[1] == pytest.approx([best])
