"""Type aliases shared by the package."""

from collections.abc import Callable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
StateFunction: TypeAlias = Callable[[float, Array], Any]
# Integers that key one random stream. Extending the tuple gives an independent stream.
Seed: TypeAlias = tuple[int, ...]
# scikit-learn regressors are duck-typed.
Regressor: TypeAlias = Any
