"""Components that interact, in forms whose exact value a small recursion gives.

The last release imports this file too, so it uses nothing that was added since.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.fft import fftfreq, irfft2, rfft2, rfftfreq
from scipy.ndimage import gaussian_filter1d, map_coordinates

from benchmarks.markets import on_grid, puts, unlike_terms
from benchmarks.measure import Effort, Known
from skstop import Simulator
from skstop.processes import Diffusion, GeometricBrownianMotion, OrnsteinUhlenbeck
from skstop.reference._market import Market, make_grid

AVERSION = 0.05


def pair() -> Simulator:
    """Return two diffusions that pull towards their mean, and are paid for ending apart."""
    return Simulator(
        Diffusion([0.2, -0.2], lambda t, x: 1.5 * (x.mean(axis=1, keepdims=True) - x), 0.6, 0.3),
        np.linspace(0, 1, 11),
        terminal=lambda x: np.abs(x[:, 0] - x[:, 1]) - 0.5 * x.mean(axis=1) ** 2,
    )


def holder(n: int, unlike: bool, n_steps: int, effort: Effort) -> Known:
    """Hold independent puts with exponential utility, so that the value is a product."""

    def book(strikes: np.ndarray, volatilities: np.ndarray) -> Simulator:
        return replace(
            puts(len(strikes), strikes, volatilities, n_steps),
            reward=None,
            rate=0,
            terminal=lambda x: -np.exp(-AVERSION * np.maximum(strikes - x, 0).sum(axis=1)),
        )

    n = effort.size(n, 6)
    terms = np.array(unlike_terms(n) if unlike else [np.full(n, 40), np.full(n, 0.2)])
    kinds, counts = np.unique(terms, axis=1, return_counts=True)
    singles = [-on_grid(book(*kind[:, None]), effort.size(1001, 51)) for kind in kinds.T]
    value = -np.prod(np.power(singles, counts))
    return Known(book(*terms), value, in_money=lambda value: -np.log(abs(value)) / AVERSION)


def crowd_on_grid(n: int, n_points: int, n_steps: int = 20) -> float:
    """Solve the crowd by a recursion over its mean and the number alive, which alone matter."""
    mean, alive, dt = np.linspace(-4, 4, n_points), np.arange(n + 1), 1 / n_steps
    values = np.tile(np.maximum(1 - np.abs(mean - 0.5), 0), (n + 1, 1))
    for _ in range(n_steps):
        for k, share in enumerate(alive[1:] / n, 1):
            deviation = np.sqrt(dt * (share / n + (0.6 * share) ** 2)) / (mean[1] - mean[0])
            smoothed = gaussian_filter1d(values[k], deviation, mode="nearest", truncate=6)
            values[k] = np.interp(mean * (1 - dt * share), mean, smoothed)
        costs = 0.3 * (alive[:, None] / n) ** 2
        values = np.array([(values[k::-1] - costs[: k + 1]).max(axis=0) for k in alive])
    return float(values[n, n_points // 2])


def crowd(n: int, n_steps: int, effort: Effort, jointly: bool = False) -> Known:
    """Pay a crowd for ending with its mean near 0.5, and charge it for stopping in a rush."""
    n = effort.size(n, 5)
    simulator = Simulator(
        Diffusion(np.zeros(n), lambda t, x: 0 * x - x.mean(axis=1, keepdims=True), 1, 0.6),
        np.linspace(0, 1, n_steps + 1),
        terminal=lambda x: np.maximum(1 - np.abs(x.mean(axis=1) - 0.5), 0),
        count_reward=lambda t, x, count: -0.3 * (count / n) ** 2 * (t < 1),
    )
    if jointly:
        simulator = replace(
            simulator,
            count_reward=None,
            joint_reward=lambda t, x, alive, stop: -0.3 * stop.mean(axis=1) ** 2,
        )
    return Known(simulator, crowd_on_grid(n, effort.size(4001 if n <= 200 else 1601, 81), n_steps))


def block(n: int, cost: Callable[[np.ndarray], np.ndarray], n_steps: int, effort: Effort) -> Known:
    """Exercise puts on one price at a `cost` by count: only the number alive matters."""
    n, one = effort.size(n, 4), puts(1, 44, 0.3, n_steps)
    grid = make_grid(one, one.x0, effort.size(1001, 51))
    market, counts = Market(one, grid), np.arange(n + 1)[:, None]
    values = counts * market.reward(n_steps) - cost(counts)
    for step in reversed(range(n_steps)):
        later, paid = market.expect(step, values), counts * market.reward(step) - cost(counts)
        values = np.array([(later[k::-1] + paid[: k + 1]).max(axis=0) for k in range(n + 1)])
    simulator = replace(
        puts(n, 44, n_steps=n_steps),
        process=GeometricBrownianMotion([40.0] * n, 0.06, 0.3, correlation=1),
        count_reward=lambda t, x, count: -cost(count),
    )
    return Known(simulator, float(np.interp(40, grid, values[n])))


def _class_rewards(x: np.ndarray) -> np.ndarray:
    return np.hstack([2 * (45 - x).clip(0), (40 - x).clip(0)])


def two_classes() -> Simulator:
    """Exercise two of fourteen puts on one price a date. Seven of them lapse after the fourth."""
    return Simulator(
        GeometricBrownianMotion(40.0, 0.06, 0.3),
        np.linspace(0, 1, 6),
        rate=0.06,
        reward=lambda t, x: np.repeat(_class_rewards(x), 7, axis=1),
        components=[[0]] * 14,
        count_reward=lambda t, x, count: -1e6 * (count > 2),
        allowed=lambda t: (t < 0.7) | (np.arange(14) >= 7),
    )


def two_classes_on_grid() -> np.ndarray:
    """Return their value (8, 8), by the numbers alive in each class."""
    logs = np.log(40) + np.linspace(-2, 2, 801)
    moves = np.exp(-((logs - logs[:, None] - 0.015 * 0.2) ** 2) / (2 * 0.3**2 * 0.2))
    moves *= np.exp(-0.06 * 0.2) / moves.sum(axis=1, keepdims=True)
    paid = _class_rewards(np.exp(logs)[:, None])
    # Past the last date, the first class has lapsed, and none of the second may be left.
    later = np.zeros((8, 8, len(logs))) - 1e6 * (np.arange(8) > 0)[:, None]
    for step in reversed(range(6)):
        values = np.full_like(later, -np.inf)
        for j, k in product(range(3 if step <= 3 else 1), range(3)):
            if j + k <= 2:
                values[j:, k:] = np.maximum(values[j:, k:], later[: 8 - j, : 8 - k] + paid @ [j, k])
        later = values @ moves.T
    return values[..., 400]


def wells(effort: Effort) -> Known:
    """Close twelve wells on three platforms. A platform costs 4 a date until its last is closed."""
    costs = np.array([38, 44, 50, 56, 42, 46, 48, 52, 45, 51, 54, 58])
    flows, salvage = np.tile([0.3, 0.2, 0.25, 0.15], 3), np.tile([3.0, 2, 4, 1], 3)

    def overheads(alive: np.ndarray) -> np.ndarray:
        return 4.0 * alive.reshape(-1, 3, 4).any(axis=2).sum(axis=1)

    field = Simulator(
        OrnsteinUhlenbeck(50.0, 0.8, 50.0, 14.0),
        np.arange(9) / 4,
        rate=0.05,
        reward=lambda t, x: salvage + 0 * x,
        running_reward=lambda t, x: flows * (x - costs),
        joint_reward=lambda t, x, alive, stop: -overheads(alive & ~stop),
        components=[[0]] * 12,
    )
    prices, decay = np.linspace(-10, 110, effort.size(241, 13)), np.exp(-0.8 / 4)
    variance = 14**2 * (1 - decay**2) / (2 * 0.8)
    moves = np.exp(-((prices - 50 - decay * (prices[:, None] - 50)) ** 2) / (2 * variance))
    moves *= np.exp(-0.05 / 4) / moves.sum(axis=1, keepdims=True)
    masks = np.array(list(product([False, True], repeat=12)))
    earned = masks @ (flows * (prices[:, None] - costs)).T - overheads(masks)[:, None]
    values = (masks @ salvage)[:, None] + 0 * prices
    for _ in range(8):
        values = values @ moves.T + earned
        for k in range(12):  # each well in turn may be closed
            by_well = values.reshape(2**k, 2, -1)
            by_well[:, 1] = np.maximum(by_well[:, 1], by_well[:, 0] + salvage[k])
    return Known(field, float(np.interp(50, prices, values[-1])))


def pair_on_grid(simulator: Simulator, n_points: int) -> float:
    """Solve two diffusions on a grid of both, with a table for each mask.

    An Euler step is a shift by the drift, then a normal whose law is the same in every state.
    """
    process, times = simulator.process, simulator.times
    axis, dt = np.linspace(-5, 5, n_points), times[1]
    x = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
    spacing, masks = axis[1] - axis[0], np.array(list(product([False, True], repeat=2)))
    waves = np.meshgrid(
        *(2 * np.pi * f(n_points, spacing) for f in (fftfreq, rfftfreq)), indexing="ij"
    )

    def at(table: np.ndarray, points: np.ndarray) -> np.ndarray:
        return map_coordinates(table, (points.T - axis[0]) / spacing, order=3, mode="nearest")

    def going_on(table: np.ndarray, alive: np.ndarray, points: np.ndarray) -> np.ndarray:
        felt = np.moveaxis(waves, 0, -1) * alive
        variance = np.square(felt) @ process.volatility**2 + (felt @ process.common_volatility) ** 2
        smoothed = irfft2(rfft2(table) * np.exp(-variance * dt / 2), table.shape)
        return at(smoothed, points + alive * process.drift(0, points) * dt)

    def fee(step: int, count: int) -> float:
        paid = simulator.count_reward
        return paid(times[step], x[:1], np.array([count]))[0] if paid else 0.0

    values = [simulator.terminal(x) + fee(-1, alive.sum()) for alive in masks]
    for step in reversed(range(len(times) - 1)):
        points = x if step else process.x0[None]
        later = [
            going_on(value.reshape(n_points, -1), alive, points)
            for value, alive in zip(values, masks, strict=True)
        ]
        values = [
            np.max(
                [
                    fee(step, alive.sum() - after.sum()) + value
                    for after, value in zip(masks, later, strict=True)
                    if (after <= alive).all()
                ],
                axis=0,
            )
            for alive in masks
        ]
    return float(values[-1][0])


def random_pair(seed: int, effort: Effort) -> Known:
    """Draw two diffusions, a terminal reward of one of four shapes, and on half of them a fee."""
    rng = np.random.default_rng([seed, 21])
    pull, level, weight = rng.uniform(0.3, 2), rng.uniform(-0.3, 0.3), rng.uniform(0.5, 1.5)
    terminals = [
        lambda x: np.maximum(x[:, 0] - weight * x[:, 1] - level, 0),
        lambda x: 1 + np.minimum(x[:, 0], weight * x[:, 1] + level),
        lambda x: np.exp(-np.square(x - [level + 0.5, -0.5]) @ [1, weight]),
        lambda x: 0.5 + weight * (x[:, 0] - level) * x[:, 1],
    ]
    process = Diffusion(
        rng.uniform(-0.3, 0.3, 2),
        lambda t, x: pull * (x.mean(axis=1, keepdims=True) - x),
        rng.uniform(0.4, 0.8, 2),
        rng.uniform(0.1, 0.4),
    )
    fee = rng.uniform(0.01, 0.05)
    simulator = Simulator(
        process,
        np.linspace(0, 1, effort.size(rng.integers(6, 17), 3)),
        terminal=terminals[seed % 4],
        count_reward=(lambda t, x, count: -fee * (count > 0) * (t < 1)) if seed % 8 > 3 else None,
    )
    return Known(simulator, pair_on_grid(simulator, effort.size(768, 32)))


def random_holder(seed: int, effort: Effort) -> Known:
    """Draw the size and the dates of a holder of like or unlike puts."""
    rng = np.random.default_rng([seed, 22])
    return holder(rng.integers(6, 31), seed % 2 == 1, rng.integers(5, 21), effort)


def random_crowd(seed: int, effort: Effort) -> Known:
    """Draw the size and the dates of a crowd."""
    rng = np.random.default_rng([seed, 23])
    return crowd(rng.integers(3, 61), rng.integers(5, 21), effort)
