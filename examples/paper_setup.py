"""What the four studies of Choi, Chew and Na (arXiv:2504.02183) share."""

import warnings

import numpy as np
from matplotlib.figure import Figure

import qutip_mln as mln

OMEGA = 50.0
WAVELENGTH = 2 * np.pi / OMEGA
PAPER_BAND = (45.0, 55.0)
WIDE_BAND = (1.0, 99.0)


def walls(sigma: float, centre: float = 0.0) -> list[mln.Slab]:
    """A half-wave cavity with walls of λ/10⁴."""
    inner, outer = WAVELENGTH / 4, WAVELENGTH / 4 + WAVELENGTH / 1e4
    metal = mln.Conductor(sigma)
    return [mln.Slab(centre - outer, centre - inner, metal), mln.Slab(centre + inner, centre + outer, metal)]


def report_band_errors_instead_of_warning() -> None:
    """The paper's couplings are so strong that some band errors pass 2%. The studies print them."""
    warnings.filterwarnings("ignore", "Cutting the band", mln.AccuracyWarning)


def save(fig: Figure, name: str) -> None:
    fig.savefig(name, dpi=120)
    print(f"Saved {name}")
