"""Matrices out of QuTiP, and what QuTiP does to small ones."""

import qutip
from scipy import sparse

from .._errors import warn_accuracy

QUTIP_CUTOFF = 1e-14


def as_sparse(qobj: qutip.Qobj) -> sparse.csr_array:
    if isinstance(qobj.data, qutip.data.Dense):
        # QuTiP's own conversion drops NaN and small elements.
        return sparse.csr_array(qobj.data.as_ndarray())
    return sparse.csr_array(qobj.to("CSR").data.as_scipy())


def warn_if_qutip_drops(rate: float) -> None:
    if 0 < rate < 1e4 * QUTIP_CUTOFF:
        warn_accuracy(
            f"The dynamics here run at a rate of about {rate:.2g}, and QuTiP drops matrix elements below "
            f"{QUTIP_CUTOFF:g}. Use a larger unit of length and time for QuTiP's solvers. evolve() and "
            "compare() are not affected."
        )
