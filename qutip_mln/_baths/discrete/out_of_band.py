"""The shifts, exchange and field that the modes outside the band would have given."""

import numpy as np
from numpy.polynomial import chebyshev

from ..._checks import Array, Band
from ..._errors import warn_accuracy
from ..._fields.interface import FAMILIES, Response
from ..._numerics.exponentials import ExponentialSum
from ..._numerics.factors import hermitian_part
from .band_spectrum import BandSpectrum

_MARGIN = 0.6
"""How far in u the fit reaches past the emitters. More steadies the slope, and takes a higher degree."""
_OFFSETS = np.outer([0.003, 0.0051, 0.0087], [-1, 1]).ravel()
"""Fractions of the way to the nearer edge: far enough to miss a sharp line, near enough to be linear."""
_WITHIN = np.array([0.002, 0.013, 0.031, 0.047])
"""Fractions of the way from an edge to the emitters. Uneven, so that fringes average out."""
_MOST_DIRECT = 4_000_000
"""Numbers in the matrices at all distinct mean frequencies."""


def out_of_band_term(spectrum: BandSpectrum, detunings: Array) -> tuple[Array, Array]:
    """S_jk = Δ_jk − PV ∫ J_jk/(ω̄ − ω) dω at the mean ω̄ of each pair of emitters, and dS/dω̄.

    S is smooth between the logarithms at the band's edges, and so a polynomial in u = artanh of the place
    in the band. The polynomial gives the slope. It also stands in on a sharp line, where S is the
    difference of two huge numbers.
    """
    low, high = spectrum.validity.detunings
    duration, tol = spectrum.validity.duration, spectrum.validity.tol
    centre, radius = (low + high) / 2, (high - low) / 2
    means = (detunings[:, None] + detunings) / 2
    u = np.arctanh((means - centre) / radius)
    middle, half = (u.max() + u.min()) / 2, np.ptp(u) / 2 + _MARGIN
    degree = int(np.ceil(23 / np.arcsinh(np.pi / 2 / half)))
    x = chebyshev.chebpts1(2 * (3 * degree // 2 + 1))
    distinct, index = np.unique(means, return_inverse=True)
    if distinct.size * means.size > _MOST_DIRECT:
        distinct = distinct[:0]
    poles = np.concatenate([centre + radius * np.tanh(middle + half * x), distinct])
    inside, errors = spectrum.principal_value(poles)
    values = hermitian_part(spectrum.response.self_energy(spectrum.validity.frame + poles)) - inside
    broken = ~np.isfinite(values).all(axis=(1, 2)) | ~np.isfinite(errors)
    values[broken], errors[broken] = 0, np.inf

    usual = max(np.median(errors[: len(x)]), 0.1 * tol / duration)
    weights = (usual / np.maximum(errors[: len(x)], usual))[:, None]
    design, targets = (
        chebyshev.chebvander(x, degree) * weights,
        values[: len(x)].reshape(len(x), -1) * weights,
    )
    design = design[:, : _supported_terms(design, targets)]
    coefficients = np.linalg.pinv(design) @ targets
    series, place = coefficients.reshape(-1, *means.shape), (u - middle) / half
    term = chebyshev.chebval(place, series, tensor=False)
    slope = (
        chebyshev.chebval(place, chebyshev.chebder(series), tensor=False) * np.cosh(u) ** 2 / (half * radius)
    )

    direct = np.zeros(means.shape, bool)
    if distinct.size:
        index = index.reshape(means.shape) + len(x)
        direct = errors[index] <= 30 * usual
        term = np.where(direct, np.take_along_axis(values, index[None], axis=0)[0], term)
    misfit = np.abs(design @ coefficients - targets).max()
    if not direct.all() and misfit * duration > 1e-2:
        warn_accuracy(
            f"The out-of-band term is uncertain by about {misfit:.2g}, because Re G and Im G do not fit the "
            "Kramers–Kronig relations near the emitters' frequencies. Check the materials or the data."
        )
    term, slope = hermitian_part(term), hermitian_part(slope)
    if spectrum.response.has_measured_materials:
        # What breaks causality adds to the slope, and may cancel it.
        flat = flat_slope(spectrum.response, spectrum.validity.band, spectrum.validity.frame + means)
        slope = max(slope, flat, key=np.linalg.norm)
    real = np.abs(term.imag).max() * duration <= 1e-3 * tol
    return term.real if real else term, slope


def flat_slope(response: Response, band: Band, means: Array) -> Array:
    """dS/dω̄ = −Σ J(edge)/|edge − ω̄|, if J keeps beyond each edge the value that it has just within."""
    edges = np.array(band)[:, None]
    within = edges + (means.mean() - edges) * _WITHIN
    sigma = response.self_energy(within.ravel())
    densities = np.nan_to_num(hermitian_part(1j * sigma) / np.pi).reshape(*within.shape, *sigma.shape[1:])
    return -(densities.mean(axis=1) / np.abs(edges[..., None] - means)).sum(axis=0)


def _supported_terms(design: Array, targets: Array) -> int:
    """How many terms stand out of the noise. More would turn the scatter of imported data into a slope."""
    basis = np.linalg.qr(design, mode="complete")[0]
    power = np.abs(basis.T @ targets).max(axis=1) ** 2
    count = design.shape[1]
    significant = np.flatnonzero(power[:count] > 12 * power[count:].mean())
    return max(2, significant.max(initial=0) + 1)


def out_of_band_field(
    spectrum: BandSpectrum, points: Array, kernel: ExponentialSum, widths: Array, detunings: Array
) -> tuple[Array, Array]:
    """The field's counterpart of S as [x·c, j], and the size of the whole field to hold it against.

    It is ω² Re G·d*_j minus the principal value over the band, at the frequency of emitter j. That is
    smooth, so the median of three places nearby stands in, one of which may sit on a sharp line.
    """
    (low, high), response = spectrum.validity.detunings, spectrum.response
    fields, sizes = np.empty(kernel.weights.shape[1:], complex), np.empty(kernel.weights.shape[1:])
    for detuning in np.unique(detunings):
        own = detunings == detuning
        poles = detuning + _OFFSETS * min(detuning - low, high - detuning)
        whole, density = (
            values.reshape(len(poles), *fields.shape)[..., own]
            for values in (
                response.near_field(points, spectrum.validity.frame + poles),
                response.field(points, spectrum.validity.frame + poles, FAMILIES).density,
            )
        )
        inverse = 1 / (poles[:, None] - kernel.frequencies)
        missed = np.log((poles - low) / (high - poles)) - inverse @ widths
        inside = np.tensordot(inverse, kernel.weights[..., own], 1) + missed[:, None, None] * density
        pairs = (whole + 1j * np.pi * density - inside).reshape(3, 2, *whole.shape[1:]).mean(axis=1)
        fields[:, own] = np.median(pairs.real, axis=0) + 1j * np.median(pairs.imag, axis=0)
        sizes[:, own] = np.abs(whole).max(axis=0)
    return fields, sizes
