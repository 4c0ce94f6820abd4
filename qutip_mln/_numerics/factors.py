"""Factors F of positive semidefinite matrices F F†, for stacks of matrices."""

import numpy as np
from scipy import linalg

from .._checks import Array


def adjoint(matrices: Array) -> Array:
    return np.swapaxes(matrices, -1, -2).conj()


def hermitian_part(matrices: Array) -> Array:
    return (matrices + adjoint(matrices)) / 2


def outer(factors: Array) -> Array:
    """F F†."""
    return factors @ adjoint(factors)


def square_root(matrices: Array) -> Array:
    """A factor of each Hermitian matrix, with negative eigenvalues set to zero."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.sqrt(np.maximum(values, 0))[..., None, :]


def narrow(factors: Array) -> Array:
    """The same F F† from at most as many columns as rows."""
    if factors.shape[-1] <= factors.shape[-2]:
        return factors
    return adjoint(np.asarray(np.linalg.qr(adjoint(factors), mode="r")))


def thin_svd(matrix: Array) -> tuple[Array, Array, Array]:
    """LAPACK's fast driver now and then fails to converge, and then the slow one takes over."""
    try:
        return linalg.svd(matrix, full_matrices=False, check_finite=False)
    except linalg.LinAlgError:
        return linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def norm_bound(matrices: Array) -> Array:
    """A bound on the norm of matrices that are symmetric in size."""
    return np.abs(matrices).sum(axis=-1).max(axis=-1)
