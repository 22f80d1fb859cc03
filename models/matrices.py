"""Small operations on covariance matrices."""

import numpy as np

from .arrays import Floats, Ints

_LEAST_OWN_VARIANCE = 1e-4


def inverse_root(variances: Floats) -> Floats:
    """1/√variance, and 0 where there is no variance."""
    return np.divide(1.0, np.sqrt(variances), out=np.zeros(variances.shape), where=variances > 0)


def scaled(matrix: Floats, scales: Floats) -> Floats:
    """`diag(scales) @ matrix @ diag(scales)`, exactly symmetric if `matrix` is."""
    product = scales[:, None] * scales
    product *= matrix
    return product


def gram(rows: Floats) -> Floats:
    """The sum of the outer products of (T, n) rows."""
    return rows.T * rows if len(rows) == 1 else rows.T @ rows


def correlation_of(covariance: Floats) -> Floats:
    """The matrix scaled to a unit diagonal. A factor with no variance is uncorrelated with the rest."""
    correlation = scaled(covariance, inverse_root(covariance.diagonal()))
    correlation.flat[:: len(correlation) + 1] = 1.0
    return correlation


def padded(array: Floats, factors: int) -> Floats:
    """A vector or square matrix extended with zeros to `factors` factors."""
    return np.pad(array, (0, factors - len(array)))


def nearest_semidefinite(matrix: Floats) -> Floats:
    """The symmetric matrix with its negative eigenvalues set to zero."""
    values, vectors = np.linalg.eigh(matrix)
    return gram((vectors * np.sqrt(np.maximum(values, 0.0))).T)


def repaired(covariance: Floats) -> Floats:
    """A positive semi-definite matrix near this one, with the same variances."""
    variances = np.maximum(covariance.diagonal(), 0.0)
    correlation = nearest_semidefinite(scaled(covariance, inverse_root(variances)))
    return scaled(correlation_of(correlation), np.sqrt(variances))


def square_root(covariance: Floats) -> Floats:
    """(n, n) C with `C.T @ C` the covariance.

    It is the symmetric root of the correlation, which exists for singular matrices and, unlike eigenvectors,
    moves smoothly with them, so that figures from fixed draws do not jump from one tick to the next.
    """
    values, vectors = np.linalg.eigh(correlation_of(covariance))
    return (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T * np.sqrt(covariance.diagonal())


def independent_columns(correlation: Floats) -> Ints:
    """The factors that are not a combination of earlier ones. A twin would make a likelihood unbounded."""
    unexplained = correlation.copy()
    kept = []
    for column in range(len(correlation)):
        if unexplained[column, column] > _LEAST_OWN_VARIANCE:
            kept.append(column)
            unexplained -= np.outer(unexplained[column], unexplained[column]) / unexplained[column, column]
    return np.array(kept, dtype=np.int64)
