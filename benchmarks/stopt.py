"""The method of Longstaff and Schwartz (2001) on StOpt's local linear regression."""

import numpy as np

from benchmarks.lots import LotPolicy, Lots, simulate


def fit(lots: Lots, n_paths: int, n_cells: int, seed: int) -> LotPolicy:
    """Simulate paths, and regress the cashflows of all levels in one call on each date."""
    from pystopt.regression import LocalLinearRegression  # it has no wheel for some platforms

    paths = simulate(lots.simulator, n_paths, np.random.default_rng(seed))
    cells, fits = np.array([n_cells], dtype=np.int32), {}
    cash = np.zeros((len(lots.levels(lots.last_step + 1)), n_paths))
    # An option that need not be used is never spent on nothing, whatever the regression says.
    is_optional = not lots.is_storage and lots.final[0] == 0

    def gain_at(step: int, prices: np.ndarray) -> np.ndarray:
        gain = lots.gain(step, prices)
        return np.where(gain > 0, gain, -np.inf) if is_optional else gain

    for step in range(lots.last_step, lots.first_step - 1, -1):
        fitted = np.zeros_like(cash)
        # With every right spent nothing more is paid, and there is nothing to regress.
        n_live = len(cash) - (not lots.is_storage and lots.capacity in lots.levels(step + 1))
        if step < lots.last_step:
            regression = LocalLinearRegression(step == 0, paths[step][None], cells)
            coefficients = regression.getCoordBasisFunctionMultiple(cash[:n_live])
            fitted[:n_live] = regression.reconstructionMultiple(coefficients)
            fits[step] = regression, coefficients
        cash = _step_back(lots, step, gain_at(step, paths[step]), fitted, cash)

    def going_on(step: int, prices: np.ndarray, ends: np.ndarray) -> np.ndarray:
        later = lots.levels(step + 1)
        values = np.where((later.start <= ends) & (ends < later.stop), 0, -np.inf)
        regression, coefficients = fits.get(step, (None, []))
        for end in np.intersect1d(ends, later[: len(coefficients)]).astype(int):
            at, own = ends == end, coefficients[end - later.start]
            values[at] = own[0] if step == 0 else regression.getValues(prices[at][None], own)
        return values

    def policy(step: int, prices: np.ndarray, levels: np.ndarray) -> np.ndarray:
        gain, moves = gain_at(step, prices), lots.moves(step)
        worth = [going_on(step, prices, levels + m) + (m * gain if m else 0) for m in moves]
        return levels + np.array(moves)[np.argmax(worth, axis=0)]

    return policy


def _step_back(
    lots: Lots, step: int, gain: np.ndarray, fitted: np.ndarray, cash: np.ndarray
) -> np.ndarray:
    """Return the cashflows (n_levels, n_paths) of the moves that the `fitted` values prefer."""
    best = np.full((len(lots.levels(step)), len(gain)), -np.inf)
    earned = np.zeros_like(best)
    rows, ends = lots.rows(step, 0)
    best[rows], earned[rows] = fitted[ends], cash[ends]
    for move in lots.moves(step)[1:]:
        (rows, ends), paid = lots.rows(step, move), move * gain
        worth = fitted[ends] + paid
        np.copyto(earned[rows], cash[ends] + paid, where=worth > best[rows])
        if move != lots.moves(step)[-1]:
            np.maximum(best[rows], worth, out=best[rows])
    return earned
