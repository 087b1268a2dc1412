"""Multiple optimal stopping, the scikit-learn way.

State a problem with `Simulator` or `PathSimulator`, and solve it with `MultipleStoppingSolver`.
"""

from skstop import plots, problems, processes, reference
from skstop._network.estimator import ValueNetRegressor
from skstop._path_simulator import PathSimulator
from skstop._region import ExtrapolationWarning
from skstop._results import Evaluation, UpperBound
from skstop._rights import Rights
from skstop._sampling import UniformSampler
from skstop._simulator import Simulator
from skstop._solver import MultipleStoppingSolver

__version__ = "0.1.0"

__all__ = [
    "Evaluation",
    "ExtrapolationWarning",
    "MultipleStoppingSolver",
    "PathSimulator",
    "Rights",
    "Simulator",
    "UniformSampler",
    "UpperBound",
    "ValueNetRegressor",
    "plots",
    "problems",
    "processes",
    "reference",
]

# Saved models name classes by this public path, so private modules are free to move.
for _name in __all__:
    if isinstance(globals()[_name], type):
        globals()[_name].__module__ = __name__
