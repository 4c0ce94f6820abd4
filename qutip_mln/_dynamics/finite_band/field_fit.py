"""Field operators as sums over the compressed modes."""

import numpy as np
from scipy import linalg

from ..._checks import Array
from ..._errors import warn_accuracy
from ..._memory import require_memory
from ..._numerics.arrow import Arrow
from ..._numerics.exponentials import ExponentialSum
from ..._numerics.factors import thin_svd
from ..._numerics.quadrature import gauss, wave_degree

_CUTOFF = 1e-7
_WARN_ABOVE = 1e-3


class FieldFit:
    """Finds c with P = Σ_l c_l b_l, by matching the kernel of P from time zero to `horizon`."""

    def __init__(self, single: Arrow, radius: float, horizon: float) -> None:
        self._single = single
        emitters, modes = single.couplings.shape
        count = wave_degree(radius * horizon / 2, 1e-10) + 1
        dense = count < 50 * modes + 500
        # Few modes over a long time are true lines, which scattered samples tell apart just as well.
        scattered = np.arange(50 * modes + 500) ** 2 * (np.sqrt(5) - 1) / 2 % 1
        self._times = horizon * ((gauss(count)[0] + 1) / 2 if dense else scattered)
        require_memory(
            80 * len(self._times) * emitters * modes,
            f"Fitting field operators to {modes} modes",
            "For up to two quanta, method='auto' needs no fit.",
        )
        self._norms = np.maximum(np.linalg.norm(single.couplings, axis=0), 1e-300)
        waves = np.exp(-1j * np.outer(self._times, single.shaft))
        design = (waves[:, None] * (single.couplings.conj() / self._norms)).reshape(
            len(waves) * emitters, modes
        )
        left, values, right = thin_svd(design) if modes else (design, np.ones(0), design[:0])
        kept = values > _CUTOFF * values.max(initial=0)
        self._range, self._inverse = left[:, kept], right[kept].conj().T / values[kept]

    def wave_packet(self, drive: ExponentialSum) -> Array:
        """The amplitudes c[l] of least norm with Σ_l g_jl c_l exp(−iω_l t) = drive_j(t)."""
        design = np.exp(-1j * np.outer(self._times, self._single.shaft))[:, None] * self._single.couplings
        return linalg.lstsq(design.reshape(len(self._range), -1), drive(self._times).ravel(), _CUTOFF)[0]

    def __call__(self, kernel: ExponentialSum) -> Array:
        """c as [l, probe]."""
        target = kernel(self._times).transpose(0, 2, 1).reshape(len(self._range), -1)
        shares = self._range.conj().T @ target
        misfit = np.abs(target - self._range @ shares).max(initial=0)
        if misfit > _WARN_ABOVE * np.abs(target).max(initial=0):
            warn_accuracy(
                f"The modes give this field only to {misfit / np.abs(target).max():.1g} of its size. "
                "Find them with a smaller tol."
            )
        return self._inverse @ shares / self._norms[:, None]
