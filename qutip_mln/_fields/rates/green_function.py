"""The Green's function between the emitters."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array
from ..._materials.models import Material
from ..._progress import reported
from ..emitter import Emitter, check_emitters, coupling_points
from ..imported.surroundings import Surroundings
from ..interface import Settings, Structure, check_frequencies
from ..respond import respond


@reported("finding the Green's function")
def green_function(
    structure: Structure,
    emitters: Emitter | Iterable[Emitter],
    frequency: ArrayLike,
    *,
    scattered: bool = False,
    background: Material | None = None,
    tol: float = 1e-6,
) -> Array:
    """G(r_j, r_k, ω) in 1D, and u_j·G·u*_k with the dipoles' unit vectors u in 3D.

    In 3D the real part of the diagonal is that of the scattered field, as that of the direct wave in
    the emitter's own medium is infinite.

    Parameters
    ----------
    structure : Stack, Scene or imported data
    emitters : list of Emitter
        Their frequencies and the sizes of their dipoles play no part. A `GiantEmitter` takes one row for
        each of its points.
    frequency : float or 1D array
    scattered : bool
        Whether to leave out the vacuum's part, which `GreenTable` adds again. It is the vacuum's in a host
        medium too.
    background : material, optional
        The medium whose G `scattered` takes away, by default vacuum. Give a `GreenTable` the same one.
    tol : float
        As in `find_modes`.

    Returns
    -------
    green : complex array [j, k], with a leading axis for an array of frequencies
        In the form that `GreenTable` takes.

    Examples
    --------
    >>> import qutip_mln as mln
    >>> print(mln.green_function(mln.Stack(), [mln.Emitter(0.0, 50.0, 0.1)], 50.0).imag.round(6))
    [[0.01]]
    """
    points = coupling_points(check_emitters(emitters))[0]
    response, probes = respond(structure, map(_unit_probe, points), Settings(tol))
    frequencies = check_frequencies(structure, frequency)
    response.prepare_at(frequencies)
    green = -response.self_energy(frequencies) / frequencies[:, None, None] ** 2
    if scattered:
        green = green - Surroundings(probes, background).green(frequencies)
    return green.reshape(*np.shape(frequency), *green.shape[1:])


def _unit_probe(emitter: Emitter) -> Emitter:
    if np.ndim(emitter.dipole) == 0:
        return replace(emitter, observed=False, dipole=1.0)
    size = np.linalg.norm(emitter.dipole)
    if size == 0:
        raise ValueError(f"A dipole of zero has no direction to project G on: {emitter!r}.")
    return replace(emitter, observed=False, dipole=np.array(emitter.dipole) / size)
