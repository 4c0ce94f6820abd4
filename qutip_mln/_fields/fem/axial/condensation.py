"""Full solves of (K − Σ_q m_q·M_q)·x = b, with the unknowns inside each element eliminated first."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...._checks import Array
from .elements import Elements


class Factors:
    def __init__(self, elements: Elements, masses: Array) -> None:
        self._elements, shared = elements, elements.shared
        dofs = elements.dofs[:, :shared].astype(np.int32)
        self._size, self._parts = int(dofs.max()) + 1, []
        complements = np.empty((len(dofs), shared, shared), complex)
        for region, part, stiffness, mass in elements.blocks:
            matrix = stiffness - (masses[region] if masses[region].imag else masses[region].real) * mass
            inverse = np.linalg.inv(matrix[:, shared:, shared:])
            extension = inverse @ matrix[:, shared:, :shared]
            complements[part] = matrix[:, :shared, :shared] - matrix[:, :shared, shared:] @ extension
            self._parts.append((part, inverse, extension))
        places = np.repeat(dofs, shared, axis=1).ravel(), np.tile(dofs, shared).ravel()
        matrix = sparse.csc_array((complements.ravel(), places), shape=(self._size, self._size))
        del complements, places
        # Pivots off the diagonal would undo the ordering, and a symmetric system with loss needs none.
        options = {"SymmetricMode": True}
        self._factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)

    def solve(self, loads: Array) -> Array:
        """x[dof, column]."""
        elements, shared, found = self._elements, self._elements.shared, loads.astype(complex, order="C")
        for part, inverse, extension in self._parts:
            inner = elements.dofs[part, shared:]
            elements.scatter(found, part, -times(extension.swapaxes(1, 2), found[inner]))
            found[inner] = times(inverse, found[inner])
        found[: self._size] = self._factors.solve(found[: self._size])
        for part, _, extension in self._parts:
            found[elements.dofs[part, shared:]] -= times(extension, found[elements.dofs[part, :shared]])
        return found


def times(matrices: Array, columns: Array) -> Array:
    """matrices @ columns, for complex columns. Real matrices stay real."""
    if np.iscomplexobj(matrices):
        return matrices @ columns
    return (matrices @ np.ascontiguousarray(columns, complex).view(float)).view(complex)


def add_products(elements: Elements, totals: Array, masses: Array, fields: Array) -> None:
    """Add Σ_n Σ_q m[n, q]·M_q·x[−1 − n] to `totals` [dof, column]: one Taylor term of a product."""
    for region, part, _, mass in elements.blocks:
        if masses[:, region].any():
            local = np.tensordot(masses[::-1, region], fields[:, elements.dofs[part]], 1)
            elements.scatter(totals, part, times(mass, local))


def _series(elements: Elements, masses: Array, loads: Array) -> Array:
    """Taylor terms of x [term, dof, column], from those of the masses and of b."""
    found = np.array(loads, complex, order="C")
    if found.any():
        factors = Factors(elements, masses[0])
        for n in range(len(found)):
            add_products(elements, found[n], masses[1 : n + 1], found[:n])
            found[n] = factors.solve(found[n])
    return found


def solve_in_two_steps(
    elements: Elements, references: Array, scales: Array, masses: Array, loads: Array
) -> Array:
    """A `FullSolve`. The first half of the columns holds the fields y of the sources in their `references`.

    The second holds what the scene adds, u, whose load gains Σ_q (m_q − m_q^ref)·M_q·y. The masses are the
    scene's, and then those of each reference. The results are multiplied by `scales` [dof].
    """
    masses = masses.reshape(len(masses), -1, len(elements.mesh.regions))
    own, added = np.split(loads.astype(complex), 2, axis=2)
    for reference in np.unique(references):
        columns, contrasts = references == reference, masses[:, 0] - masses[:, 1 + reference]
        own[..., columns] = fields = _series(elements, masses[:, 1 + reference], own[..., columns])
        drive = np.zeros(fields.shape, complex)
        for n in range(len(loads)):
            add_products(elements, drive[n], contrasts[: n + 1], fields[: n + 1])
        added[..., columns] += drive
    return np.concatenate([own, _series(elements, masses[:, 0], added)], axis=2) * scales[:, None]
