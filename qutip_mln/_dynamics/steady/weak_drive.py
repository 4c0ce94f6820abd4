"""One photon of a weak steady laser, in the frequency domain.

With R = (ω − H₀ − Σ)⁻¹ and the couplings g and h of `Port`, a unit amplitude that comes in gives

    c = √(2π)·R·g    on the emitters,
    a = s − i·√(2π)·h†·c    at the detector.

An excited emitter j sends to the detector the spectrum f_j = √(2π)·(h†R)_j.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ..._fields.interface import Response
from ..._fields.port import PortName
from ..._memory import require_memory
from ..._numerics.exponentials import blocks
from ..._progress import track

# A loss of this fraction of Σ keeps R finite on a dark state, and is of the order of Σ's rounding.
_LEAK = 1e-13


class OnePhoton(NamedTuple):
    detected: Array
    """a[w]."""
    excited: Array
    """c[w, j]."""
    saturation: Array
    """|f_j·c_j / R_jj|² as [w, j]: about how much emitter j changes the amplitude a² of two photons."""
    coupling: Array
    """The norm of Σ as [w]."""
    lifetime: Array
    """The quanta in the emitters over the flux through them, as [w]."""

    def at(self, index: Array | int) -> "OnePhoton":
        return OnePhoton(*(part[index] for part in self))


class WeakDrive(NamedTuple):
    """Light from the port `source` to the port `detector`, past emitters with these `transitions`."""

    response: Response
    transitions: Array
    source: PortName
    detector: PortName

    def one_photon(self, frequencies: Array) -> OnePhoton:
        """At frequencies that the response is prepared for."""
        count = len(self.transitions)
        require_memory(128.0 * count**2, f"Scattering on {count:,} emitters", "Use fewer emitters.")
        parts = blocks(len(frequencies), 4 * count**2)
        solved = [self._solve(frequencies[part]) for part in track(parts, len(parts), "auto", "frequencies")]
        return OnePhoton(*map(np.concatenate, zip(*solved)))

    def _solve(self, frequencies: Array) -> OnePhoton:
        source, detector = self.response.port(self.source), self.response.port(self.detector)
        direct = detector.transfer(self.source, frequencies)
        if not len(self.transitions):
            return OnePhoton(direct, *np.zeros((2, len(direct), 0)), *np.zeros((2, len(direct))))
        sigma = self.response.self_energy(frequencies)
        sizes = np.abs(sigma)
        leak = _LEAK * (sizes.max(axis=2) + np.spacing(frequencies)[:, None])
        matrix = inverse_resolvent(frequencies[:, None] - self.transitions + 1j * leak, sigma)
        incoming = np.sqrt(2 * np.pi) * source.incoming(frequencies)
        outgoing = np.sqrt(2 * np.pi) * detector.outgoing(frequencies).conj()
        # On a dark state R is huge, and a product with it would carry its rounding into the bright states.
        excited = np.linalg.solve(matrix, incoming[..., None])[..., 0]
        emitted = np.linalg.solve(matrix.swapaxes(1, 2), outgoing[..., None])[..., 0]
        with np.errstate(divide="ignore", invalid="ignore"):
            saturation = np.abs(emitted * excited / np.einsum("wjj->wj", np.linalg.inv(matrix))) ** 2
        flux = 2 * np.abs((excited.conj() * incoming).sum(axis=1).imag)
        lifetime = (np.abs(excited) ** 2).sum(axis=1) / np.where(flux > 0, flux, np.inf)
        detected = direct - 1j * (outgoing * excited).sum(axis=1)
        return OnePhoton(detected, excited, saturation, sizes.sum(axis=2).max(axis=1), lifetime)


def inverse_resolvent(detunings: Array, sigma: Array) -> Array:
    """R⁻¹[w, j, k] from ω − ω_j as [w, j]."""
    return detunings[:, :, None] * np.eye(sigma.shape[1]) - sigma
