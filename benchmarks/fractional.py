"""Fractional Brownian motion with a short memory of its past."""

import numpy as np

# How much of each sum is kept from one step to the next. The first sum is the motion itself.
DECAYS = np.array([1, 0.99, 0.96, 0.87, 0.65, 0.2])


class FractionalMotion:
    """The motion on [0, 1], then sums of its increments that fade at different speeds.

    Each increment is drawn from its exact law given these sums, in place of the whole past.
    Bounds hold for this process: `covariance_error` tells how near it is to the true one.
    """

    x0, n_noise = np.zeros(len(DECAYS)), 1

    def __init__(self, hurst: float, n_steps: int) -> None:
        self.times = np.linspace(0, 1, n_steps + 1)
        t, power = self.times, 2 * hurst
        self.covariance = (t**power + t[:, None] ** power - np.abs(t - t[:, None]) ** power) / 2
        of_increments = np.diff(np.diff(self.covariance, axis=0), axis=1)
        self.slopes, self.deviations = np.zeros((n_steps, len(DECAYS))), np.zeros(n_steps)
        for k in range(n_steps):
            weights = DECAYS[:, None] ** np.arange(k)[::-1]
            with_next = weights @ of_increments[:k, k]
            among_sums = weights @ of_increments[:k, :k] @ weights.T
            self.slopes[k] = np.linalg.lstsq(among_sums, with_next, rcond=1e-10)[0]
            self.deviations[k] = np.sqrt(of_increments[k, k] - self.slopes[k] @ with_next)

    def step(self, t: float, dt: float, x: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Move the states from one of `times` to the next."""
        k = round(t * len(self.slopes))
        return DECAYS * x + (x @ self.slopes[k])[:, None] + self.deviations[k] * noise

    def covariance_error(self) -> float:
        """Return the largest error in the covariance of two dates; the last variance is 1."""
        # The steps are linear, so the response to each noise alone gives the covariance.
        n_steps = len(self.slopes)
        x, responses = np.zeros((n_steps, len(DECAYS))), np.zeros((n_steps + 1, n_steps))
        for k, noise in enumerate(np.eye(n_steps)):
            x = self.step(self.times[k], 1 / n_steps, x, noise[:, None])
            responses[k + 1] = x[:, 0]
        return float(np.abs(responses @ responses.T - self.covariance).max())
