"""The estimator: a thin shell that checks its input and delegates."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skstop._induction.check import AccuracyWarning, Check
from skstop._induction.effort import cure
from skstop._induction.region import warn_outside
from skstop._induction.settings import check_n_jobs, resolve
from skstop._induction.solve import solve
from skstop._maximization.migration import migrated
from skstop._maximization.policy import Policy
from skstop._problem.queries import read_states
from skstop._problem.statement import Statement, problem_of
from skstop._regression.network.estimator import ValueNetRegressor
from skstop._support.checks import check_integer
from skstop._support.saving import pack, unpack
from skstop._support.seeds import Stream, root_seed
from skstop._support.typing import Array, Regressor, Seed
from skstop._support.warning_filters import keeping_warning_filters
from skstop._valuation.distillation.distilled import DistilledPolicy
from skstop._valuation.distillation.teaching import teach
from skstop._valuation.dual import upper_bound
from skstop._valuation.evaluation import default_n_paths, evaluate
from skstop._valuation.origin import Origin
from skstop._valuation.prediction import Query
from skstop._valuation.regret import Regret, regret
from skstop._valuation.results import Evaluation, UpperBound, check_level

N_SCORING_PATHS = 10_000


class MultipleStoppingSolver(BaseEstimator):  # type: ignore[misc]
    """Find when to stop each of N components, or use each of N rights, and what that is worth.

    This is the deep backward algorithm of Laurière and Talbi (arXiv:2512.22961). From the last
    date back, it regresses the value of going on, then maximizes over what to stop.

    Parameters
    ----------
    regressor : scikit-learn regressor, Pipeline or skorch net, optional
        Cloned for each step. None means ``ValueNetRegressor()``. docs/regressors.md lists the
        columns that it receives.
    maximization : {"auto", "exhaustive", "partial", "greedy"}, default="auto"
        "exhaustive" tries every subset (Algorithm 1). "partial" stops at most one component on
        each date before the last (Algorithm 2). "greedy" stops several, from O(N) candidates.
        "auto" is exhaustive up to five components and greedy above. With `Rights` every allowed
        move is tried, whatever this says.
    target : {"auto", "value", "cashflow"}, default="auto"
        "value" regresses the next fitted value, as the paper does. "cashflow" regresses what the
        later policy earns, as Longstaff and Schwartz do, which forgives a weak regressor. "auto"
        is "value" for a `ValueNetRegressor` and "cashflow" for any other.
    n_samples : int, optional
        Training states per step. The default is 4,096 to 16,384, more with fewer dates and
        coordinates, or all training paths of a `PathSimulator`.
    n_draws : int, default=16
        Draws of the noise that are averaged in each value target.
    in_the_money_only : bool or "auto", default="auto"
        Regress states with a positive reward on their own, while a second clone values the
        others. "auto" does so with cashflow targets for any regressor but the default, where
        each regression has one reward and both sides have enough states, after step 0.
    sampler : callable, optional
        ``sampler(simulator, step, n, rng)`` returns training states (n, d), or a tuple of states
        and masks (n, N); see `UniformSampler`. Where cashflows are carried along paths, it gives
        the states of step 0 only. The default follows the process from starts around `x0`.
    spread : float, default=1.0
        Scales the region of the default sampler. At 1 it covers over two standard deviations of
        what the process reaches by the horizon; at 0 every path starts at `x0`.
    n_jobs : int, optional
        joblib workers for targets, evaluation and bounds. Results do not depend on it.
    random_state : int, Generator or RandomState, optional
        Seeds the fit, and `evaluate` and `upper_bound` when they are given no seed.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    regressors_ : list
        For each step before the last, the fitted clone; or a list with one per component, where
        components are regressed apart. A constant target gets a `DummyRegressor`.
    simulator_ : Simulator or PathSimulator
        The problem. Of a `PathSimulator`, only the held-out paths are kept.
    maximization_, target_ : str
        The options in force.
    n_samples_ : int
        The training states per step.
    n_features_in_ : int
        d, the number of coordinates.
    feature_names_in_ : ndarray of shape (d,)
        The simulator's names, if it has any.

    Examples
    --------
    >>> from skstop.problems import make_american_puts
    >>> puts = make_american_puts(2, n_steps=5)
    >>> solver = MultipleStoppingSolver(random_state=0).fit(puts)
    >>> solver.predict_value([[40, 40]]).round(1)
    array([4.5])
    >>> solver.predict_policy([[30, 45]], step=2)
    array([[ True, False]])
    """

    simulator_: Statement
    check_: Check | None
    _policy: Policy
    _regions: Array
    _seed: int
    _training_fingerprints: Array

    # With metadata routing on, Pipeline.score always passes sample_weight=None.
    __metadata_request__score = {"sample_weight": None}  # noqa: RUF012

    def __init__(
        self,
        regressor: Regressor = None,
        *,
        maximization: str = "auto",
        target: str = "auto",
        tol: float = 0.002,
        n_samples: int | None = None,
        n_draws: int | None = None,
        in_the_money_only: bool | str = "auto",
        sampler: Callable[[Any, int, int, np.random.Generator], Any] | None = None,
        spread: float = 1.0,
        shortcuts: bool = True,
        n_jobs: int | None = None,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.regressor = regressor
        self.maximization = maximization
        self.target = target
        self.tol = tol
        self.n_samples = n_samples
        self.n_draws = n_draws
        self.in_the_money_only = in_the_money_only
        self.sampler = sampler
        self.spread = spread
        self.shortcuts = shortcuts
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @keeping_warning_filters()
    def fit(self, simulator: Statement, y: None = None) -> Self:
        """Solve the problem. If this fails or is interrupted, the solver stays as it was.

        Parameters
        ----------
        simulator : Simulator or PathSimulator
            The problem.
        y : None
            Ignored.

        Returns
        -------
        self
        """
        problem = problem_of(simulator)
        futures, kept, fingerprints = problem.futures.split(simulator)
        training = replace(problem, futures=futures)
        settings, seed = resolve(self, simulator, training), root_seed(self.random_state)
        policy, regions, effort, check, _ = solve(training, settings, seed)
        if not check.confirmed:
            warnings.warn(f"{check}. {cure(settings, effort)}", AccuracyWarning, stacklevel=3)

        self.__dict__.update(
            simulator_=kept,
            maximization_=settings.maximization,
            target_=effort.target,
            n_samples_=effort.n_samples,
            check_=check,
            n_features_in_=len(kept.x0),
            _policy=policy,
            _regions=regions,
            _seed=seed,
            _training_fingerprints=fingerprints,
        )
        return self

    @property
    def regressors_(self) -> list[Any]:
        """The fitted regressors of each step before the last."""
        check_is_fitted(self)
        fits = ([each.regressor for each in fit] for _, fit in sorted(self._policy.fits.items()))
        return [fit[0] if len(fit) == 1 else fit for fit in fits]

    @property
    def feature_names_in_(self) -> Array:
        """The names of the coordinates."""
        if self.simulator_.names is None:
            raise AttributeError("The simulator has no names.")
        return np.array(self.simulator_.names, dtype=object)

    def predict(self, X: Any) -> Array:
        """Return the value of states at time 0, with nothing stopped yet.

        Parameters
        ----------
        X : array-like of shape (n, d)
            The states.

        Returns
        -------
        ndarray of shape (n,)
        """
        return self._query(X, 0).value()

    def predict_value(
        self, X: Any, step: int = 0, alive: Any = None, *, wait: Any = None, status: Any = None
    ) -> Array:
        """Return the fitted value of what is still to be paid, in money of that step's date.

        Parameters
        ----------
        X : array-like of shape (n, d)
            The states. A DataFrame is read by the simulator's `names`.
        step : int, default=0
            An index into ``simulator.times``.
        alive : array-like of shape (N,) or (n, N), optional
            A boolean mask of what is not yet stopped; all, by default. With `Rights` it may be
            the number of rights left: an integer, or integers of shape (n,) or (n, 1).
        wait : int or array-like of shape (n,), optional
            With `Rights`, the steps until the next use is allowed: 0, the default, means now.
        status : float or array-like of shape (n,), optional
            With `Swing` the volume taken so far, with `Storage` the inventory, and with
            `Switching` the mode. The default is the one at time 0.

        Returns
        -------
        ndarray of shape (n,)
            A regression estimate with no error bar: `evaluate` and `upper_bound` bracket it.
        """
        return self._query(X, step, alive=alive, wait=wait, status=status).value()

    def predict_policy(
        self, X: Any, step: int = 0, alive: Any = None, *, wait: Any = None, status: Any = None
    ) -> Array:
        """Tell what to stop now.

        Parameters
        ----------
        X, step, alive, wait, status
            As in `predict_value`.

        Returns
        -------
        ndarray of shape (n, N)
            True means stop it now. Rights are used from left to right, so a row's sum is the
            number to use.
        """
        return self._query(X, step, alive=alive, wait=wait, status=status).moves()

    def predict_gradient(
        self, X: Any, step: int = 0, alive: Any = None, *, wait: Any = None, status: Any = None
    ) -> Array:
        """Return the deltas: central differences of `predict_value` in each coordinate.

        Parameters
        ----------
        X, step, alive, wait, status
            As in `predict_value`.

        Returns
        -------
        ndarray of shape (n, d)
        """
        return self._query(X, step, alive=alive, wait=wait, status=status).gradient()

    def evaluate(
        self,
        simulator: Statement | None = None,
        *,
        n_paths: int | None = None,
        random_state: Any = None,
    ) -> Evaluation:
        """Run the policy from `x0` on fresh paths.

        Parameters
        ----------
        simulator : Simulator or PathSimulator, optional
            Moves the state and pays; by default, the fitted one. Another must have the same
            dates, coordinates and rights. Of the fitted `PathSimulator` the held-out paths are
            used, and of any other, all.
        n_paths : int, optional
            The default is 10,000 to 100,000: fewer where each is costly or precise. With recorded
            paths, it
            is the most that are used.
        random_state : int, Generator or RandomState, optional
            Seeds the paths, which never repeat those of `fit`.

        Returns
        -------
        Evaluation
        """
        return self._evaluate(simulator, n_paths, self._stream(Stream.EVALUATION, random_state))

    def score(self, simulator: Statement, y: None = None) -> float:
        """Return what the policy earns on fresh paths, which are the same for every solver.

        Parameters
        ----------
        simulator : Simulator or PathSimulator
            As in `evaluate`. A `Simulator` gives 10,000 paths.
        y : None
            Ignored.

        Returns
        -------
        float
        """
        check_is_fitted(self)
        evaluation = self._evaluate(simulator, None, (0, Stream.SCORE), N_SCORING_PATHS)
        if evaluation.in_sample:
            warnings.warn("This score is in sample: fit saw some of these paths.", stacklevel=2)
        return evaluation.value

    def upper_bound(
        self, *, n_paths: int | None = None, n_draws: int | None = None, random_state: Any = None
    ) -> UpperBound:
        """Bound the true value at `x0` from above, by the information-relaxation dual.

        The bound holds for any regressor, and for any number of stops on a date, whatever search
        was fitted. Where a path's own optimum cannot be bounded, this raises ValueError: see
        `regret`.

        Parameters
        ----------
        n_paths : int, optional
            Outer paths. The default is 1,000, or down to 50 where a path is costly.
        n_draws : int, optional
            Inner draws at each step, 32 to 1,024 by default. More tighten the bound.
        random_state : int, Generator or RandomState, optional
            Seeds the paths.

        Returns
        -------
        UpperBound
        """
        seed = self._stream(Stream.BOUND, random_state)
        origin, n_jobs = Origin(0, None, self._policy.problem.start(1)), check_n_jobs(self.n_jobs)
        return upper_bound(self._policy, origin, n_paths, n_draws, seed, n_jobs, self.verbose)

    def regret(self, *, n_paths: int | None = None, random_state: Any = None) -> Regret:
        """Estimate what the policy leaves on the table, by one step of policy improvement.

        This works where `upper_bound` refuses. It is not a bound: the true loss may be larger.

        Parameters
        ----------
        n_paths : int, optional
            Outer paths, 30 to 400 by default. The cost of each grows as the square of the dates.
        random_state : int, Generator or RandomState, optional
            Seeds the paths.

        Returns
        -------
        Regret
        """
        seed = self._stream(Stream.REGRET, random_state)
        return regret(self._policy, n_paths, seed, check_n_jobs(self.n_jobs), self.verbose)

    def distill(self, *, n_states: int | None = None, random_state: Any = None) -> DistilledPolicy:
        """Train the paper's auxiliary networks, which give values and moves without a search.

        Parameters
        ----------
        n_states : int, optional
            States to learn from, over all steps: 120,000 by default. The time grows in step.
        random_state : int, Generator or RandomState, optional
            Seeds the states and the training.

        Returns
        -------
        DistilledPolicy
        """
        seed = self._stream(Stream.DISTILLATION, random_state)
        settings = resolve(self, self.simulator_, problem_of(self.simulator_))
        return DistilledPolicy(self, teach(self._policy, settings, n_states, seed))

    def value_interval(
        self, level: float = 0.95, *, random_state: Any = None
    ) -> tuple[float, float]:
        """Return a confidence interval for the true value at `x0`, from both bounds.

        Parameters
        ----------
        level : float, default=0.95
            How often the interval covers the true value: this often when the bounds meet, and
            more often when they are apart.
        random_state : int, Generator or RandomState, optional
            Seeds the paths.

        Returns
        -------
        low, high : float
            The low end of `evaluate`'s interval and the high end of `upper_bound`'s.
        """
        check_level(level)
        high = self.upper_bound(random_state=random_state).confidence_interval(level)[1]
        low = self.evaluate(random_state=random_state).confidence_interval(level)[0]
        return min(low, high), max(low, high)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. With ``regressor=None``, ``regressor__...`` reaches the default network.

        Parameters
        ----------
        **params
            As for any scikit-learn estimator.

        Returns
        -------
        self
        """
        is_nested = any(name.startswith("regressor__") for name in params)
        if is_nested and params.get("regressor", self.regressor) is None:
            params["regressor"] = ValueNetRegressor()
        super().set_params(**params)
        return self

    def _query(self, X: Any, step: Any, **described: Any) -> Query:
        check_is_fitted(self)
        problem = self._policy.problem
        step = check_integer("step", step, 0, problem.last_step)
        x = read_states(X, problem.coordinates)
        given = {name: each for name, each in described.items() if each is not None}
        status = problem.read_status(step, len(x), given)
        region = self._regions[step] if step < problem.last_step else None
        if region is not None:
            warn_outside(problem, step, region, x, self._policy.rules.relevant(status))
        return Query(self._policy.precisely_at(step), step, x, status, given, region)

    def _stream(self, stream: Stream, random_state: Any) -> Seed:
        check_is_fitted(self)
        return self._seed if random_state is None else root_seed(random_state), stream

    def _evaluate(
        self,
        simulator: Statement | None,
        n_paths: int | None,
        seed: Seed,
        default: int | None = None,
    ) -> Evaluation:
        is_own = simulator is None or simulator is self.simulator_
        problem = problem_of(self.simulator_ if is_own else simulator)
        trained_on = None if is_own else self._training_fingerprints
        default = default or default_n_paths(self._policy, problem)
        paths = problem.futures.for_valuing(n_paths, default, trained_on)
        return evaluate(self._policy, problem, paths, seed, check_n_jobs(self.n_jobs))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if "_policy" in state:
            state["_policy"] = self._policy.to_plain()
            state["check_"] = self.check_ and tuple(self.check_)
        return pack(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state := migrated(unpack(state), state["format_version"]))
        if "_policy" in state:
            problem = problem_of(self.simulator_)
            self._policy = Policy.from_plain(state["_policy"], problem, state["maximization_"])
            self.check_ = state["check_"] and Check(*state["check_"])
