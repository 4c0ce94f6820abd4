"""QuTiP's description of our Hilbert space."""

from typing import Any, ClassVar, NoReturn

import qutip
from qutip.core.dimensions import Dimensions, Space
from scipy import sparse

from .._checks import Array


class ExcitationSpace(Space):
    """Mixes freely with a plain space of its size, but refuses what needs a tensor product.

    The states from `full` on hold the most quanta and an emitter that a drive would still raise.
    """

    full: int | None = None

    # Before version 5.3, QuTiP would share this cache of instances with the plain spaces.
    _stored_dims: ClassVar[dict[Any, Any]] = {}

    def __init__(self, size: int, full: int | None = None) -> None:
        super().__init__(size)
        self._pure_dims, self.full = False, full

    def __eq__(self, other: object) -> bool:
        return type(other) in (Space, ExcitationSpace) and getattr(other, "size", None) == self.size

    def __hash__(self) -> int:
        # QuTiP caches dimensions by their spaces. An equal hash would hand ours to unrelated objects.
        return hash((self.size, self.full, "excitations"))

    def _require_pure_dims(self, operation: str) -> NoReturn:
        raise NotImplementedError(
            f"The space of a TavisCummings model is no tensor product, so it has no {operation}. "
            "Call model.reduce(state) for the state of the emitters, and go on from that."
        )


def as_qobj(matrix: Array | sparse.sparray, full: int | None = None, **known: Any) -> qutip.Qobj:
    """A ket or an operator of the model's space."""
    space = ExcitationSpace(matrix.shape[0], full)
    dims = Dimensions(space if matrix.shape[1] > 1 else Space(1), space)
    data = sparse.csr_matrix(matrix, dtype=complex) if sparse.issparse(matrix) else matrix
    return qutip.Qobj(data, dims=dims, **known)
