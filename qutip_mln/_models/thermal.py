"""A warm bath with one occupation n̄ at all frequencies.

Each jump L becomes √(1 + n̄)·L and √n̄·L†. The modes' thermal state is then [n̄/(1 + n̄)]^photons, whatever
couples them.
"""

import numpy as np
import qutip
from scipy import stats

from .. import _checks
from .._baths.pseudomodes.fit_data import FitData
from .._errors import warn_accuracy
from .product_space import ProductSpace


def occupation(fit: FitData, temperature: float) -> float:
    """n̄ at the emitters' mean frequency. Warns if they feel other values too."""
    if _checks.real("temperature", temperature) < 0:
        raise ValueError(f"temperature must not be negative, but it is {temperature:g}.")
    if not temperature:
        return 0.0
    own = fit.frequencies
    felt = np.concatenate(
        [own - fit.widths / 2, own + fit.widths / 2, [] if fit.automatic_band else fit.band]
    )
    ratios = np.append(felt.clip(0.01 * own.min()), fit.frame) / temperature
    numbers = np.exp(-ratios) / -np.expm1(-ratios)
    populations = numbers / (1 + 2 * numbers)
    if (error := np.abs(populations - populations[-1]).max()) > max(fit.tol, fit.error):
        warn_accuracy(
            f"The thermal occupation varies from {numbers.min():.3g} to {numbers.max():.3g} across the fit, "
            f"and the model takes {numbers[-1]:.3g} throughout. Populations may be off by {error:.2g}. For a "
            "bath that is warm on the scale of its lines, use QuTiP's HEOM solver."
        )
    return float(numbers[-1])


def thermal_modes(space: ProductSpace, occupation: float) -> qutip.Qobj:
    weights = (occupation / (1 + occupation)) ** space.photon_numbers
    return qutip.qdiags(weights / weights.sum(), 0)


def warn_if_heat_fills_the_cutoff(space: ProductSpace, occupation: float, tol: float) -> None:
    if occupation and space.modes:
        photons = stats.nbinom(space.modes, 1 / (1 + occupation))
        tol = max(tol, 1e-3)
        if photons.sf(space.photons) > tol:
            warn_accuracy(
                f"At this temperature the modes hold {photons.mean():.3g} photons, and "
                f"{photons.sf(space.photons):.2g} of their state lies past the cutoff. Use "
                f"photons={photons.isf(tol):.0f} or more. temperature is k_B·T as an angular frequency."
            )
