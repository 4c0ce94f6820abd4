"""What drives the finite elements: the emitters' dipoles.

A dipole in vacuum enters by its analytic field E₀, and the unknown is the scattered field: the load is
ω²χE₀ in the objects. The mesh therefore need not reach the emitter. A dipole in lossless matter is spread
over a small ball, and the unknown is the total field. Outside the ball that field is the point dipole's,
times a known factor.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ...._checks import Array
from ... import backend
from ...background.ball import ball_average, ball_field, ball_self_field
from ...background.homogeneous import green
from ..band_interpolation import Nodes
from .elements import Elements, Part, apply
from .layout import VACUUM, Layout
from .plan import Plan


class Drive(ABC):
    """A given polarisation. In object i it is a combination of the real fields `fields[i]`."""

    name: str
    fields: list[Array]
    balls: Array
    """[dof, k]: further loads."""

    @abstractmethod
    def polarisation(self, frequencies: Array) -> list[Array]:
        """Coefficients [w, k, source] of each object's fields, and last of `balls`."""


class Dipoles(Drive):
    name = "dipoles"

    def __init__(self, layout: Layout, plan: Plan, elements: Elements) -> None:
        self._layout = layout
        self._radii = plan.balls[layout.owners]
        self._outside, self._inside = (
            np.flatnonzero((layout.hosts == VACUUM) == is_) for is_ in (True, False)
        )
        self._delays = np.linalg.norm(layout.positions, axis=1)
        self._nodes = Nodes(plan.band, float(np.linalg.norm(layout.half_widths)))
        self.fields, self._samples = [], []
        for part in elements.parts:
            fields, samples = _real_basis(self._project(part, max(plan.band[1], 1.0)))
            self.fields.append(fields)
            self._samples.append(samples)
        self.balls = np.zeros((elements.size, len(self._inside)))
        for k, source in enumerate(self._inside):
            self.balls[:, k] = _ball_load(elements, layout.owners[source], layout.dipoles[source])

    def _project(self, part: Part, wavenumber: float) -> Array:
        """E₀ without its phase at the origin, as [dof, node, source].

        The projection is orthogonal in H(curl). It keeps gradients free of curl, so that the scattered
        field can cancel E₀ inside a good metal.
        """
        ng, layout = backend.load(), self._layout
        samples = np.zeros((len(part.dofs), self._nodes.count, len(layout.owners)), complex)
        if not len(self._outside):
            return samples
        u, v = part.space.TnT()
        product = (ng.curl(u) * ng.curl(v) + wavenumber**2 * u * v) * part.measure
        form = ng.BilinearForm(product, symmetric=True).Assemble()
        inverse = form.mat.Inverse(inverse="sparsecholesky")
        omega, lag = ng.Parameter(1.0), ng.Parameter(0.0)
        for source in self._outside:
            field, curl = _dipole_field(layout.positions[source], layout.dipoles[source], omega, lag)
            measure = ng.dx(definedon=part.region, bonus_intorder=4)
            load = ng.LinearForm((curl * ng.curl(v) + wavenumber**2 * field * v) * measure)
            for node, frequency in enumerate(self._nodes.frequencies):
                omega.Set(frequency)
                for quarter in (0, 1):
                    lag.Set(frequency * self._delays[source] + quarter * np.pi / 2)
                    values = load.Assemble().vec.FV().NumPy()
                    samples[:, node, source] += 1j**quarter * apply(inverse, values[:, None])[:, 0]
        return samples

    def incident(self, frequencies: Array) -> list[Array]:
        """Coefficients [w, k, source] of E₀ in each object."""
        weights = self._nodes.weights(frequencies)
        phases = np.exp(1j * frequencies[:, None, None] * self._delays)
        return [np.tensordot(weights, samples, (1, 1)) * phases for samples in self._samples]

    def polarisation(self, frequencies: Array) -> list[Array]:
        chi = self._layout.susceptibility(frequencies)
        matter = [chi[:, k, None, None] * part for k, part in enumerate(self.incident(frequencies))]
        balls = np.zeros((len(frequencies), len(self._inside), len(self._delays)))
        balls[:, np.arange(len(self._inside)), self._inside] = self._ball_moments(frequencies)
        return [*matter, balls]

    def _host_eps(self, frequencies: Array) -> Array:
        return 1 + self._layout.susceptibility(frequencies)[:, self._layout.hosts[self._inside]].real

    def _ball_moments(self, frequencies: Array) -> Array:
        phases = np.sqrt(self._host_eps(frequencies)) * frequencies[:, None] * self._radii[self._inside]
        return 1 / ball_average(phases)

    def strengths(self, frequencies: Array) -> Array:
        """[w, source]: the point dipoles that radiate in vacuum as the sources do."""
        strengths = np.ones((len(frequencies), len(self._delays)))
        spread = ball_average(frequencies[:, None] * self._radii[self._inside])
        strengths[:, self._inside] = spread * self._ball_moments(frequencies)
        return strengths

    def unspread(self, points: Array, frequencies: Array) -> Array:
        """The field of each point dipole less that of its ball, [w, x, c, source]. It is zero outside."""
        layout, eps, moments = self._layout, self._host_eps(frequencies), self._ball_moments(frequencies)
        change = np.zeros((len(frequencies), len(points), 3, len(self._delays)), complex)
        for k, source in enumerate(self._inside):
            offsets, radius = points - layout.positions[source], self._radii[source]
            within = np.linalg.norm(offsets, axis=1) < radius
            point = green(offsets[within], np.sqrt(eps[:, k]) * frequencies) / eps[:, k, None, None, None]
            ball = ball_field(offsets[within], eps[:, k], radius, frequencies)
            change[..., source][:, within] = (
                point - moments[:, k, None, None, None] * ball
            ) @ layout.dipoles[source]
        return change

    def direct_reaction(self, frequencies: Array) -> Array:
        """What the finite elements leave out of Re ω² d_j·G·d_k, or hold too much, as [w, source, source]."""
        layout, strengths = self._layout, self.strengths(frequencies)
        direct = layout.background.coupling_matrix(layout.positions, layout.dipoles, frequencies).real
        direct *= strengths[:, :, None] * strengths[:, None, :]
        direct[:, self._inside[:, None], self._inside] = 0
        own = ball_self_field(self._host_eps(frequencies), self._radii[self._inside], frequencies[:, None])
        direct[:, self._inside, self._inside] = -own.real * self._ball_moments(frequencies) ** 2
        return direct


def _dipole_field(position: Array, dipole: Array, omega: Any, lag: Any) -> tuple[Any, Any]:
    """The real parts of exp(−i lag) ω²G·d and of its curl."""
    ng = backend.load()
    offset, moment = ng.CF((ng.x, ng.y, ng.z)) - ng.CF(tuple(position)), ng.CF(tuple(dipole))
    distance = ng.Norm(offset)
    unit, phase = offset / distance, omega * distance
    cosine, sine = ng.cos(phase - lag), ng.sin(phase - lag)
    along = unit * (unit * moment)
    field = (3 * along - moment) * (cosine + phase * sine) + (moment - along) * (phase * phase * cosine)
    curl = ng.Cross(moment, unit) * (omega * phase * (cosine + phase * sine))
    volume = 4 * np.pi * distance * distance * distance
    return (field / volume).Compile(), (curl / volume).Compile()


def _ball_load(elements: Elements, emitter: int, dipole: Array) -> Array:
    """The mean of dipole·v over the emitter's ball."""
    ng = backend.load()
    region = elements.mesh.Materials(f".*ball{emitter}")
    load = ng.CF(tuple(dipole)) * elements.real_space.TestFunction() * ng.dx(region, bonus_intorder=4)
    volume = ng.Integrate(1, elements.mesh, definedon=region, order=10)
    form = ng.LinearForm(load).Assemble()
    return form.vec.FV().NumPy() / volume


def _real_basis(samples: Array) -> tuple[Array, Array]:
    """Real orthonormal columns that span samples [dof, node, source], and the samples in that basis."""
    flat = samples.reshape(len(samples), -1)
    sizes = np.linalg.norm(flat, axis=0)
    scaled = flat[:, sizes > 0] / sizes[sizes > 0]
    vectors, values, _ = np.linalg.svd(np.hstack([scaled.real, scaled.imag]), full_matrices=False)
    basis = vectors[:, values > 1e-11]
    return basis, (basis.T @ flat).reshape(basis.shape[1], *samples.shape[1:])
