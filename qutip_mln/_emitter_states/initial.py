"""A user's initial state of the emitters, checked and split into pure parts."""

import reprlib
from collections.abc import Mapping, Sequence
from numbers import Number
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import qutip
from scipy import sparse
from scipy.sparse import csgraph

from .. import _checks
from .._checks import Array
from .emitter_space import EmitterSpace
from .qobj import as_sparse

State: TypeAlias = str | Mapping[str, complex] | qutip.Qobj | Sequence[complex] | Array

_NORM_SLACK = 1e-6
_ROUNDING = 1e-14


class Initial(NamedTuple):
    space: EmitterSpace
    """Just large enough for the state."""
    branches: Array
    """[state, branch]: the density matrix is branches·branches†."""
    is_ket: bool

    @property
    def is_pure(self) -> bool:
        return self.branches.shape[1] == 1

    @property
    def populations(self) -> Array:
        return (np.abs(self.branches) ** 2).sum(axis=1) @ self.space.excited

    @property
    def mean_quanta(self) -> float:
        return float(self.populations.sum())


def read_initial(state: State, emitters: int, most_quanta: int | None = None) -> Initial:
    if isinstance(state, str):
        state = {state: 1}
    if isinstance(state, Mapping):
        excited, values = _from_strings(state, emitters)
    elif isinstance(state, qutip.Qobj):
        excited, values = _from_qobj(state, emitters)
    elif _is_amplitudes(state):
        excited, values = _from_amplitudes(state, emitters)
    else:
        raise TypeError(
            f"The state must be a string such as {reprlib.repr('e'.ljust(emitters, 'g'))}, a dict of such "
            f"strings and amplitudes, a flat list of {emitters} amplitude(s) for one quantum, or a Qobj with "
            f"dims [2] * {emitters}, but it is the {type(state).__name__} {reprlib.repr(state)}."
        )
    quanta = int(excited.sum(axis=1).max())
    if most_quanta is not None and quanta > most_quanta:
        raise ValueError(
            f"The state has up to {quanta} quanta, but the model holds {most_quanta}. Build it with "
            f"excitations={quanta}. In a Qobj, index 1 is the excited state, as in qutip.ket('e')."
        )
    space = EmitterSpace(emitters, quanta)
    branches = np.zeros((space.size, values.shape[1]), complex)
    np.add.at(branches, space.find(excited), values)
    if not branches.any():
        raise ValueError(
            "The amplitudes of the state cancel or are zero. Give at least one that is not zero."
        )
    branches /= np.abs(branches).max()
    return Initial(space, branches / np.linalg.norm(branches), not getattr(state, "isoper", False))


def _is_amplitudes(state: object) -> bool:
    items = state.tolist() if isinstance(state, np.ndarray) else state
    return isinstance(items, list | tuple) and all(isinstance(item, Number) for item in items)


def _from_amplitudes(amplitudes: Any, emitters: int) -> tuple[Array, Array]:
    """The state Σ a_j σ+_j |g…g⟩."""
    values = _checks.finite_array("The amplitudes of the state", amplitudes, complex)
    if len(values) != emitters:
        raise ValueError(
            f"A list of amplitudes describes one quantum, and needs one for each of the {emitters} "
            f"emitter(s), but it has {len(values)}. Give any other state as a string, a dict or a Qobj."
        )
    return np.eye(emitters, dtype=bool), values[:, None]


def _from_strings(amplitudes: Mapping[str, Any], emitters: int) -> tuple[Array, Array]:
    for text in amplitudes:
        if not isinstance(text, str) or len(text) != emitters or not set(text.lower()) <= set("eg10"):
            raise ValueError(
                f'A state needs one letter, "e" or "g", for each of the {emitters} emitter(s), '
                f"but it is {reprlib.repr(text)}" + (f", with {len(text)}." if isinstance(text, str) else ".")
            )
    values = _checks.finite_array("The amplitudes of the state", list(amplitudes.values()), complex)
    if values.ndim != 1 or not values.any():
        raise ValueError("The state needs one number for each string, and at least one that is not zero.")
    excited = np.array([[letter in "eE1" for letter in text] for text in amplitudes])
    return excited[values != 0], values[values != 0, None]


def _from_qobj(state: qutip.Qobj, emitters: int) -> tuple[Array, Array]:
    qubits = [2] * emitters
    if state.dims[0] != qubits or not (state.isket or state.dims[1] == qubits):
        raise ValueError(
            f"The state must be a ket or a density matrix of the {emitters} emitter(s), with dims "
            f"[2] * {emitters}, but its dims are {state.dims}. Build it with qutip.ket or qutip.tensor."
        )
    matrix = as_sparse(state)
    _checks.finite_array("The state", matrix.data, complex)
    weights = abs(matrix).power(2).toarray().ravel() if state.isket else matrix.diagonal().real
    if abs(weights.sum() - 1) > _NORM_SLACK:
        raise ValueError(
            f"The state must be normalised, but its {'squared norm' if state.isket else 'trace'} is "
            f"{weights.sum():.8g}. Call .unit() on it."
        )
    if state.isket:
        index = np.flatnonzero(weights > _ROUNDING**2)
        values = matrix[index].toarray()
    else:
        index = np.unique(np.concatenate((abs(matrix) > _ROUNDING).nonzero()))
        values = _pure_parts(matrix[index][:, index].toarray())
    return (index[:, None] >> np.arange(emitters)[::-1]) & 1 == 1, values


def _pure_parts(density: Array) -> Array:
    """Eigenvectors group by group, so that equal weights never mix unrelated numbers of quanta."""
    if np.abs(density - density.conj().T).max() > _NORM_SLACK:
        raise ValueError("A density matrix must be Hermitian, but this state is not. Check how it was built.")
    count, groups = csgraph.connected_components(sparse.csr_array(np.abs(density) > _ROUNDING))
    parts = []
    for group in range(count):
        members = groups == group
        weights, vectors = np.linalg.eigh(density[np.ix_(members, members)])
        if weights[0] < -_NORM_SLACK:
            raise ValueError(
                f"A density matrix must be positive, but this state has the eigenvalue {weights[0]:.3g}. "
                "Check how it was built."
            )
        kept = weights > 10 * _ROUNDING
        part = np.zeros((len(density), kept.sum()), complex)
        part[members] = vectors[:, kept] * np.sqrt(weights[kept])
        parts.append(part)
    branches = np.hstack(parts)
    # A density matrix has no overall phase. Make the first of the largest amplitudes positive.
    sizes = np.abs(branches)
    leading = np.take_along_axis(branches, np.argmax(sizes > 0.999 * sizes.max(axis=0), axis=0)[None], 0)
    return branches * np.abs(leading) / leading
