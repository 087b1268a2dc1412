"""Checks and formulas that the built-in processes share."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import exprel

from skstop._support.checks import check_array
from skstop._support.typing import Array


def per_coordinate(**parameters: Any) -> dict[str, Array]:
    """Broadcast numbers and lists to one common length."""
    arrays = {name: check_array(name, value) for name, value in parameters.items()}
    size = max(array.size for array in arrays.values())
    for name, array in arrays.items():
        if array.ndim > 1 or array.size == 0 or (array.ndim == 1 and array.size != size):
            shapes = ", ".join(f"{key} {value.shape}" for key, value in arrays.items())
            raise ValueError(
                f"{name} must be a number or a list with one entry per coordinate; "
                f"got shapes {shapes}."
            )
    return {name: np.broadcast_to(array, (size,)) for name, array in arrays.items()}


def correlation_matrix(correlation: Any, size: int) -> Array | None:
    """Return a valid (size, size) correlation matrix, or None for independence."""
    if correlation is None:
        return None
    matrix = check_array("correlation", correlation, -1 - 1e-10, 1 + 1e-10)
    if matrix.ndim == 0:
        matrix = check_array("correlation", np.where(np.eye(size, dtype=bool), 1.0, matrix))
    if matrix.shape != (size, size):
        raise ValueError(
            f"correlation must be a number or have shape {(size, size)}; got {matrix.shape}."
        )
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise ValueError("correlation must be symmetric, with ones on its diagonal.")
    smallest = np.linalg.eigvalsh(matrix)[0]
    if smallest < -1e-8:
        raise ValueError(
            f"correlation must be positive semi-definite, but has the eigenvalue {smallest:.3g}; "
            "shrink it towards the identity."
        )
    return matrix


def correlate(noise: Array, correlation: Array | None) -> Array:
    """Give independent normals (n, d) a correlation, which may be singular."""
    if correlation is None:
        return noise
    return noise @ _remembered_root(np.asarray(correlation, float).tobytes(), len(correlation))


def square_root(covariance: Array) -> Array:
    """Return the symmetric root of a matrix (d, d) with entries of about 1; it may be singular."""
    eigenvalues, vectors = np.linalg.eigh(covariance)
    roots = np.sqrt(np.where(eigenvalues > 1e-12, eigenvalues, 0))
    return (vectors * roots) @ vectors.T


# Keyed by content, because some processes derive a matrix from each length of step.
@lru_cache(maxsize=32)
def _remembered_root(entries: bytes, size: int) -> Array:
    return square_root(np.frombuffer(entries).reshape(size, size))


def decayed_time(speed: Any, dt: Any) -> Array:
    """Integrate exp(-speed * s) from 0 to dt, exactly also at zero speed."""
    return dt * exprel(-speed * dt)
