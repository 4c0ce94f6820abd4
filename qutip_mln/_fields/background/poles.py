"""Where the poles of flat layers can lie in the plane of the in-plane wavenumber k.

A p wave obeys ∫ (|u'|² + k²|u|²)/ε dz = ω² ∫ |u|² dz. All terms on the left lie below the real axis while
arg k² > max arg ε − π, so that sector holds no pole. Further down, metal can carry backward waves. An s wave
has no pole below the real axis, and neither has a single interface.
"""

import numpy as np

from ..._checks import Array
from ..._errors import ConvergenceError
from ..._numerics.bisection import Segments, bisect

_NEAR = 0.7
"""A singularity with a larger Im k/Re k is too damped to matter to a smooth cutoff of the integral."""
_MARGIN, _STEP = 1.25, 1.2
_LOOP_GAIN = 0.4
"""A pole needs a gain of 1 for a round trip in some layer."""
_LEAST_LOSS = 1e-8
"""The loss angle that tells forward from backward waves in lossless metal. Less would cost digits."""
_WALL = 1e9
"""A medium with so many times the |ε| of another carries none of a wave's power, and so cannot turn it
backward. To look for such waves would take a path nearer to a mode at its cutoff than rounding allows."""
_OPAQUE = 20
"""Im k·d of a layer that no light crosses, so that its phase does not count."""
_FEWEST_SEGMENTS, _SEGMENTS_PER_RADIAN = 8, 4
"""On each side of the contour, before any is halved. The radians are those across the layers."""
_LONGEST_STEP = 0.6
"""Of the logarithm between two samples. Far below π, so that no turn of the phase is lost."""
_MOST_SEGMENTS, _MOST_HALVINGS = 4_000_000, 60


def last_singularity(interfaces: Array, eps: Array, frequencies: Array) -> Array:
    """A k[w] beyond which the real axis is clear of poles and branch points, for ε[w, layer]."""
    with np.errstate(divide="ignore", invalid="ignore"):
        plasmons = eps[:, 1:] * eps[:, :-1] / (eps[:, 1:] + eps[:, :-1])
    if not np.isfinite(plasmons).all() or not eps.all():
        where = frequencies[~np.isfinite(plasmons).all(axis=1) | ~eps.all(axis=1)][0]
        raise ConvergenceError(
            f"At frequency {where:.6g} a lossless layer has ε = 0, or minus the ε of its neighbour. That is "
            "a resonance with no width, where the field is infinite. Add a little loss."
        )
    indices = np.sqrt(np.concatenate([eps, plasmons], axis=1))
    near = np.where(np.abs(indices.imag) < _NEAR * indices.real, indices.real, 0).max(axis=1)
    last = _MARGIN * frequencies * np.maximum(near, np.sqrt(np.abs(eps).min(axis=1)))
    if len(interfaces) < 2 or (eps.imag < 0.1 * eps.real).all():
        return last
    # Thin layers of metal, or between metals, bind waves far beyond those of one interface.
    widths = np.diff(interfaces)
    k = last[:, None] * _STEP ** np.arange(
        max(np.log(20 / (widths.min() * last.min())) / np.log(_STEP), 1) + 1
    )
    echo, gain = np.zeros((2, *k.shape))
    kz = np.sqrt(eps[:, :1] * frequencies[:, None] ** 2 - k**2)
    for layer, width in enumerate([*widths, 0.0], 1):
        before, kz = kz / eps[:, [layer - 1]], np.sqrt(eps[:, [layer]] * frequencies[:, None] ** 2 - k**2)
        fresnel = np.abs((before - kz / eps[:, [layer]]) / (before + kz / eps[:, [layer]]))
        gain = np.maximum(gain, fresnel * echo)
        echo = (fresnel + echo) / (1 - np.minimum(fresnel * echo, _LOOP_GAIN)) * np.exp(-2 * kz.imag * width)
    return np.maximum(last, _STEP * (k * (gain > _LOOP_GAIN)).max(axis=1))


def with_least_loss(eps: Array) -> Array:
    return eps.real + 1j * np.maximum(eps.imag, -_LEAST_LOSS * eps.real)


def safe_slope(eps: Array) -> Array:
    """A slope −Im k/Re k [w] down to which there is no pole, once metal has the least loss."""
    is_wall = np.abs(eps) > _WALL * np.abs(eps).min(axis=1, keepdims=True)
    return 0.4 * (np.pi - np.where(is_wall, 0, np.angle(with_least_loss(eps))).max(axis=1))


def has_backward_waves(
    interfaces: Array, eps: Array, frequencies: Array, slope: float, depth: float, end: float
) -> Array:
    """Whether [w] a pole lies above the path −Im k = min(slope·Re k, depth), up to Re k = end.

    The argument principle counts them. Where it cannot follow the phase, the answer is yes.
    """
    safe = safe_slope(eps)
    found = np.zeros(len(frequencies), bool)
    doubtful = np.flatnonzero((safe < slope) & (len(interfaces) > 1))
    if not len(doubtful):
        return found
    eps = with_least_loss(eps[doubtful])
    frequencies = frequencies[doubtful]
    safe = safe[doubtful]
    bend = min(depth / slope, end)
    lower = 0, bend * (1 - 1j * slope), end - 1j * slope * bend
    upper = np.minimum(depth / safe, end) * (1 - 1j * safe)
    corners = np.column_stack(np.broadcast_arrays(*lower, upper, 0))
    sides = Segments(corners[:, :-1].ravel(), corners[:, 1:].ravel(), np.repeat(np.arange(len(safe)), 4))
    phases = np.sqrt(eps[:, 1:-1]) * np.outer(frequencies, np.diff(interfaces))
    thickness = (phases.real * (phases.imag < _OPAQUE)).sum(axis=1).max()
    count = _FEWEST_SEGMENTS + int(_SEGMENTS_PER_RADIAN * thickness)

    def inspect(some: Segments) -> Array:
        """The steps [segment, 2] of the logarithm. Three samples also show two zeros side by side."""
        k = np.stack([some.starts, some.middles, some.stops])
        steps = np.diff(_log_dispersion(interfaces, eps, frequencies, k, some.owners), axis=0).T
        return steps.real + 1j * ((steps.imag + np.pi) % (2 * np.pi) - np.pi)

    segments, steps, coarse = bisect(
        sides.divided(np.full(len(sides.owners), count)),
        inspect,
        lambda _, steps: ~(np.abs(steps).max(axis=1) < _LONGEST_STEP),
        most=_MOST_SEGMENTS,
        rounds=_MOST_HALVINGS,
    )
    found[doubtful] = np.abs(np.bincount(segments.owners, steps.imag.sum(axis=1))) > np.pi
    found[doubtful[segments.owners[coarse]]] = True
    return found


def _log_dispersion(interfaces: Array, eps: Array, frequencies: Array, k: Array, owners: Array) -> Array:
    """The logarithm of a function that is analytic below the real axis, and zero at the poles of p waves."""
    squares, omega = k**2, frequencies[owners]
    admittance = np.sqrt(eps[owners, 0] * omega**2 - squares) / eps[owners, 0]
    echo, phase, size = np.zeros_like(k), np.ones_like(k), np.zeros(k.shape)
    for layer, width in enumerate([*np.diff(interfaces), 0.0], 1):
        kz = np.sqrt(eps[owners, layer] * omega**2 - squares)
        before, admittance = admittance, kz / eps[owners, layer]
        factor = admittance * (1 + echo) + before * (1 - echo)
        if width:
            echo = (admittance * (1 + echo) - before * (1 - echo)) / factor * np.exp(2j * kz * width)
        modulus = np.abs(factor)
        phase, size = phase * factor / modulus, size + np.log(modulus)
    return size + 1j * np.angle(phase)
