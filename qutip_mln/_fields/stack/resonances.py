"""The complex resonance frequencies of a stack."""

from __future__ import annotations

import numpy as np

from ... import _checks
from ..._checks import Array, Band
from ..._errors import ConvergenceError
from ..._materials.evaluate import call_material
from ..._materials.models import Material
from ..._memory import require_memory
from ..._numerics.zeros import complex_zeros
from ..._progress import reported
from ..interface import Settings, require_covered
from .geometry import Stack, layout_of
from .tridiagonal import StackGreen

_OPAQUE = 20.0  # skin depths past which a slab's round trip is lost in rounding
_SURVEY = 65, 17  # real and imaginary parts at which the slabs are first inspected
_MOST_SLABS = 20_000  # the poles, and the cost of finding each, both grow with the slabs


@reported("finding the resonances")
def resonances(stack: Stack, band: Band, *, max_decay: float | None = None, tol: float = 1e-6) -> Array:
    """The quasinormal modes: all poles ω_c − iκ of a stack's Green's function with ω_c in `band`.

    κ is the half width of the line, and Q = ω_c / 2κ. The materials must be formulas that take complex
    frequencies.

    Parameters
    ----------
    stack : Stack
    band : (float, float)
    max_decay : float, optional
        The largest κ to look for. By default, the width of the band.
    tol : float
        As in `find_modes`.

    Returns
    -------
    poles : complex array [pole]
        In the order of rising ω_c.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> etalon = mln.Stack([mln.Slab(0.0, 1.0, mln.Dielectric(9.0))])
    >>> print(mln.resonances(etalon, (0.5, 2.5)).round(4))
    [1.0472-0.231j 2.0944-0.231j]
    """
    layout = layout_of(stack)
    nodes = layout.nodes()
    if len(layout.slabs) > _MOST_SLABS:
        raise ValueError(
            f"The search for resonances is limited to {_MOST_SLABS:,} slabs, but the stack has "
            f"{len(layout.slabs):,}. Merge thin slabs, or read the lines off decay_rates."
        )
    low, high = _checks.frequency_band(band)
    depth = high - low if max_decay is None else _checks.positive("max_decay", max_decay)
    tol = Settings(tol).tol
    require_covered(stack, "band", (low, high))
    layout.permittivities(np.linspace(low, high, 65))
    if len(nodes) < 2:
        return np.empty(0, complex)

    def solve(frequencies: Array) -> StackGreen:
        return StackGreen(layout, nodes, frequencies, layout.permittivities(frequencies, _continue), tol)

    # The margin keeps a pole on the edge of the band off the contour.
    margin = min(1e-3 * (high - low), low / 2)
    real_parts = np.linspace(low - margin, high + margin, _SURVEY[0])
    require_memory(
        250.0 * _SURVEY[0] * _SURVEY[1] * len(nodes),
        f"Resonances of {len(layout.slabs):,} slabs",
        "Merge slabs.",
    )
    survey = solve(np.add.outer(real_parts, 1j * np.linspace(0, -depth, _SURVEY[1])).ravel())
    _require_one_branch(survey, len(real_parts))
    phases = (survey.wavenumber * survey.lengths).reshape(len(nodes) - 1, len(real_parts), -1)
    # Light never crosses thick metal. Its huge exponential is divided out, or the contour must follow it.
    opaque = (np.abs(phases.imag) > np.maximum(_OPAQUE, np.abs(phases.real) / 5)).all(axis=(1, 2))
    spacing = 1 / max(np.abs(phases[~opaque, :, 0] / real_parts).max(axis=1).sum(), np.ptp(nodes))

    def log_wronskian(frequencies: Array) -> Array:
        green = solve(frequencies)
        hidden = (green.wavenumber * green.lengths)[opaque]
        with np.errstate(divide="ignore"):
            return (
                np.log(green.wronskian(0))
                + green.right.level[0]
                + 1j * (hidden * np.sign(hidden.imag)).sum(axis=0)
            )

    corners = complex(low - margin, -depth), complex(high + margin, min(spacing, high - low))
    try:
        poles = complex_zeros(log_wronskian, *corners, spacing)
    except ConvergenceError as error:
        raise ConvergenceError(
            f"The search for resonances failed: {error} Resonances pile up around a pole of ε, such as a "
            "Lorentz line. Narrow the band or lower max_decay."
        ) from None
    slack = 1e-12 * high
    poles = poles[(poles.real >= low - slack) & (poles.real <= high + slack)]
    return np.sort(poles.real + 1j * np.minimum(poles.imag, 0))


def _require_one_branch(survey: StackGreen, columns: int) -> None:
    """A half space's index has branch points where ε is zero or infinite. No contour may hold one."""
    k = survey.end_wavenumber[~survey.mirrors].reshape(-1, columns, len(survey.frequencies) // columns)
    if ((k[:, 1:] * k[:, :-1].conj()).real < 0).any() or ((k[..., 1:] * k[..., :-1].conj()).real < 0).any():
        raise ValueError(
            "The permittivity of a half space has a zero or a pole near this band, where the Green's "
            "function has a branch cut besides its poles. Narrow the band or lower max_decay."
        )


def _continue(material: Material, frequencies: Array) -> Array:
    """ε at complex frequencies, from a material that is analytic there."""
    step = 1e-6 * np.abs(frequencies[:1])
    try:
        values = call_material(material, frequencies)
        here, along, across = call_material(material, frequencies[0] + step * np.array([0, 1, 1j]))
    except (TypeError, ValueError):
        pass
    else:
        # The Cauchy–Riemann equations expose a function that silently drops the imaginary part.
        if abs(across - here - 1j * (along - here)) <= 0.1 * abs(along - here) + 1e-10 * abs(here):
            return values
    raise ValueError(
        f"Resonances lie at complex frequencies, where the material {material!r} is not defined. "
        "Describe it by a formula such as Drude or Lorentz, or read the lines off decay_rates."
    )
