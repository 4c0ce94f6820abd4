"""Build the Hamiltonian of two emitters with up to two quanta, against QuTiP's enr_destroy and QuSpin.

The error is that of the moments ⟨ee|Hⁿ|ee⟩ up to n = 6, against a dense matrix of pair amplitudes.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
from harness import Measurement, heading, measure, report
from numpy.typing import NDArray

import qutip_mln as mln

Array = NDArray[np.float64]
ORDERS = 6
ENR = "QuTiP enr_destroy"


def problem(count: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(0)
    return rng.uniform(-1, 1, count), rng.normal(size=(2, count)) / np.sqrt(8 * count)


def exact_moments(count: int) -> list[float]:
    detunings, g = problem(count)
    single = np.block([[np.zeros((2, 2)), g], [g.T, np.diag(detunings)]])
    pairs, values = np.zeros_like(single), []
    pairs[0, 1] = pairs[1, 0] = 1
    for _ in range(ORDERS):
        pairs = single @ pairs + pairs @ single
        pairs[0, 0] = pairs[1, 1] = 0
        values.append(pairs[0, 1])
    return values


def with_moments(run: Measurement) -> Measurement:
    matrix, index = run.value
    state, values = np.eye(1, matrix.shape[0], index)[0], []
    for _ in range(ORDERS):
        state = matrix @ state
        values.append(state[index].real)
    return run._replace(value=values)


def ours(count: int) -> Callable[[], tuple[Any, int]]:
    detunings, g = problem(count)

    def work() -> tuple[Any, int]:
        model = mln.TavisCummings(mln.Modes([50, 50], 50 + detunings, g), 2)
        return model.H.data.as_scipy(), int(np.abs(model.state("ee").full()).argmax())

    return work


def enr(count: int) -> Callable[[], tuple[Any, int]]:
    detunings, g = problem(count)

    def work() -> tuple[Any, int]:
        dims = [2, 2] + [3] * count
        first, second, *photons = qutip.enr_destroy(dims, 2)
        coupling = sum(
            sigma.dag() * sum(x * b for x, b in zip(row, photons)) for sigma, row in zip((first, second), g)
        )
        hamiltonian = sum(w * b.dag() * b for w, b in zip(detunings, photons)) + coupling + coupling.dag()
        start = qutip.enr_fock(dims, 2, [1, 1] + [0] * count)
        return hamiltonian.to("csr").data.as_scipy(), int(np.abs(start.full()).argmax())

    return work


def quspin(count: int) -> Callable[[], tuple[Any, int]]:
    from quspin.basis import boson_basis_general
    from quspin.operators import hamiltonian

    detunings, g = problem(count)

    def work() -> tuple[Any, int]:
        # QuSpin gets the two-quanta sector alone. Its sites all hold two bosons, so two states are cut after.
        basis = boson_basis_general(count + 2, Nb=2, sps=3)
        hops = [[g[j, mode], j, mode + 2] for j in range(2) for mode in range(count)]
        terms = [["n", [[w, mode + 2] for mode, w in enumerate(detunings)]], ["+-", hops], ["-+", hops]]
        checks = {"check_symm": False, "check_herm": False, "check_pcon": False}
        matrix = hamiltonian(terms, [], basis=basis, dtype=np.float64, **checks).tocsr()
        double, start, other = (basis.index(text + "0" * count) for text in ("20", "11", "02"))
        kept = np.delete(np.arange(basis.Ns), [double, other])
        return matrix[kept][:, kept], int(np.searchsorted(kept, start))

    return work


if __name__ == "__main__":
    for modes, name, peer in ((1, ENR, enr), (200, ENR, enr), (400, "QuSpin", quspin)):
        heading(f"Build H: 2 emitters, {modes} modes, 2 quanta")
        fast = with_moments(measure(ours, modes))
        report("qutip-mln", fast, exact_moments(modes))
        report(name, with_moments(measure(peer, modes)), exact_moments(modes), fast)
