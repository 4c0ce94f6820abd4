"""A spectral density has no negative eigenvalues: mend those of rounding, and refuse the others."""

import numpy as np

from ..._checks import Array
from ..._numerics.factors import outer, square_root

_FAINTEST = 1e-6


class SampleError(ValueError):
    """A fault of the sample at one frequency. A reader turns it into one of a line."""

    frequency: float = 0.0


def sample_error(frequency: float, message: str) -> SampleError:
    error = SampleError(message)
    error.frequency = frequency
    return error


def mean_over(frequencies: Array, values: Array) -> Array:
    """The mean over the range, which does not depend on where the samples crowd."""
    if len(frequencies) == 1:
        return values[0]
    return np.diff(frequencies) @ (values[1:] + values[:-1]) / (2 * np.ptp(frequencies))


def pair_scales(frequencies: Array, density: Array) -> Array:
    """Typical sizes [j, k] of J, so that a weak emitter is judged on its own scale."""
    means = mean_over(frequencies, np.abs(np.diagonal(density, axis1=1, axis2=2)))
    roots = np.sqrt(np.maximum(means, _FAINTEST * means.max() or 1.0))
    return np.outer(roots, roots)


def passive(frequencies: Array, density: Array, noise: float, name: str, cure: str = "") -> Array:
    """Hermitian matrices [w, j, k] with eigenvalues down to −noise of their size raised to zero."""
    scales = pair_scales(frequencies, density)
    levels = np.linalg.eigvalsh(density / scales)
    depth = -levels[:, 0] / np.maximum(np.abs(levels).max(axis=1), 1)
    worst = depth.argmax()
    if depth[worst] > noise:
        what = "is negative" if density.shape[1] == 1 else "has a negative eigenvalue"
        raise sample_error(
            frequencies[worst],
            f"{name} {what} at frequency {frequencies[worst]:.8g}, by {depth[worst]:.2g} of its size. "
            f"That is gain, not rounding. {cure}If it is the data's own error, pass a larger noise.",
        )
    mended = density.copy()
    mended[depth > 0] = outer(square_root(density[depth > 0] / scales)) * scales
    return mended
