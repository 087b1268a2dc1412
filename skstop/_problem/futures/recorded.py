"""A user's own paths, which cannot be stepped again."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skstop._problem.coordinates import Coordinates
from skstop._problem.futures.base import Branches, Futures, Split, Valuing
from skstop._problem.futures.foretelling import foretell_each_other
from skstop._support.checks import check_integer
from skstop._support.typing import Array, Seed


@dataclass(frozen=True)
class RecordedScenarios:
    """What drives a step is the next state itself."""

    paths: Array

    def start(self) -> Array:
        return self.paths[:, 0]

    def noise(self, step: int) -> Array:
        return self.paths[:, step + 1]

    def branches(self, step: int, n_draws: int, shared: bool) -> Branches:
        return Branches(self.noise(step)[:, None], np.ones((len(self.paths), 1)))


@dataclass(eq=False)
class RecordedFutures(Futures):
    """Paths (n_paths, n_times, d), of which the share `holdout` is never fitted on."""

    paths: Array
    x0: Array
    holdout: float
    groups: Array | None

    wider_sampling = "paths that cover it"

    def __post_init__(self) -> None:
        self.n_noise, self.most_paths = len(self.x0), len(self.paths)

    def scenarios(self, rows: slice, seed: Seed) -> RecordedScenarios:
        return RecordedScenarios(self.paths[rows])

    def advance(self, step: int, x: Array, noise: Array, moving: Array | None = None) -> Array:
        return noise if moving is None else np.where(moving, noise, x)

    def twins(self, noise: Array) -> list[Array]:
        return []

    def n_branches(self, n_draws: int) -> int:
        return 1

    def check_branching(self, purpose: str) -> None:
        raise ValueError(
            f"{purpose} must draw each step again, which a PathSimulator cannot. "
            "State the problem as a Simulator with a process."
        )

    def usable_spread(self, spread: float) -> float:
        return 0.0

    def n_samples(self, given: int | None, budget: int, most: int) -> int:
        return min(most if given is None else given, len(self.paths))

    def hide_interaction(self, coordinates: Coordinates) -> bool:
        return foretell_each_other(self.paths, coordinates)

    def split(self, simulator: Any) -> Split:
        rows, held = self._partition()
        return Split(self._keep(rows), simulator[held], self._fingerprints()[rows])

    def without_paths(self) -> Futures:
        return self._keep(np.arange(0))

    def for_valuing(self, n_paths: Any, default: int, trained_on: Array | None) -> Valuing:
        unseen, in_sample = self, self.holdout == 0
        if trained_on is not None:
            unseen, in_sample = self._unseen(trained_on)
        if n_paths is not None:
            unseen = unseen.subsample(check_integer("n_paths", n_paths, 2))
        return Valuing(unseen, len(unseen.paths), in_sample, unseen.groups)

    @property
    def _labels(self) -> Array:
        """The group of each path; without `groups`, each path is its own."""
        return np.arange(len(self.paths)) if self.groups is None else self.groups

    def _keep(self, rows: Array) -> Self:
        groups = None if self.groups is None else self.groups[rows]
        return replace(self, paths=self.paths[rows], groups=groups)

    def _partition(self) -> tuple[Array, Array]:
        """Return the rows to fit on, shuffled, and the rows to value on."""
        shuffled = np.random.default_rng(0).permutation
        order = shuffled(len(self.paths))
        if self.holdout == 0:
            return order, np.sort(order)
        labels = shuffled(np.unique(self._labels))
        n_held = max(2, round(self.holdout * len(labels)))
        if n_held >= len(labels):
            raise ValueError(
                f"{len(labels)} independent paths are too few for holdout={self.holdout}; give "
                "more, or holdout=0 for an in-sample value."
            )
        held = np.isin(self._labels, labels[:n_held])
        return order[~held[order]], np.flatnonzero(held)

    def _unseen(self, trained_on: Array) -> tuple[Self, bool]:
        """Return the paths to value a policy on, and whether it was fitted on any of them."""
        fingerprints = self._fingerprints()
        if not np.isin(fingerprints, trained_on).any():
            return self, False
        with suppress(ValueError):  # too few paths to split, so not the simulator that was fitted
            training, held = self._partition()
            if np.array_equal(fingerprints[training], trained_on):
                return self._keep(held), self.holdout == 0
        return self, True

    def subsample(self, n_paths: int) -> Self:
        """Keep `n_paths` paths at random, group by group: a user's paths may be sorted."""
        if n_paths >= len(self.paths):
            return self
        ranks = np.random.default_rng(0).permutation(self._labels.max() + 1)[self._labels]
        return self._keep(np.sort(np.argsort(ranks, kind="stable")[:n_paths]))

    def _fingerprints(self) -> Array:
        """Hash each path to 64 bits, so that a solver can tell its training paths again."""
        digests = (hashlib.blake2b(path[1:].tobytes(), digest_size=8) for path in self.paths)
        return np.frombuffer(b"".join(digest.digest() for digest in digests), dtype="<u8")
