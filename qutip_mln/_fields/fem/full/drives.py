"""What drives the finite elements: the emitters' dipoles.

A dipole outside the bodies enters by its field E₀ in the background, and the unknown is the scattered field:
the load is ω²χE₀ in the bodies, with χ = ε − ε_layer. The mesh therefore need not reach the emitter. A dipole
in a body is spread over a small ball, and the unknown is the total field. Outside the ball that field is the
point dipole's, times a known factor.
"""

from abc import ABC, abstractmethod

import numpy as np

from ...._checks import Array
from ...._numerics.factors import adjoint
from ...._progress import step
from ...background.homogeneous import green
from ...memo import LastCall
from .ball import ball_average, ball_field, ball_self_field
from .elements import Elements, Part
from .incident import incident_field
from .layout import Layout
from .plan import Plan

_PROBES = 24  # points of each part at which E₀ is known at every frequency; several for each sample
_MISFIT = 1e-5  # of E₀ between the sampled frequencies: each factor of 30 or so takes one more sample


class Drive(ABC):
    """A given polarisation. In part i it is a combination of the real fields `fields[i]`."""

    name: str
    fields: list[Array]

    @abstractmethod
    def polarisation(self, frequencies: Array) -> list[Array]:
        """Coefficients [w, k, source] of each part's fields."""


class Dipoles(Drive):
    """E₀ is projected on the elements at a few frequencies. At any other it is the combination of those
    samples that fits it at a few probes (empirical interpolation), however the materials disperse."""

    name = "dipoles"

    def __init__(self, layout: Layout, plan: Plan, elements: Elements) -> None:
        self._layout = layout
        self._parts = elements.parts
        self._wavenumber = max(plan.band[1], 1.0)
        self._regions = elements.data.parts
        self._radii = plan.balls[layout.owners]
        random = np.random.default_rng(0)
        self._probes = np.vstack([random.choice(part.quadrature.points, _PROBES) for part in self._parts])
        # Those nearest to the emitters, where E₀ is strongest, must not be left to chance.
        for n, part in enumerate(self._parts):
            for k, position in enumerate(np.unique(layout.positions, axis=0)[: _PROBES // 3]):
                points = part.quadrature.points
                self._probes[n * _PROBES + k] = points[((points - position) ** 2).sum(axis=1).argmin()]
        self._weights = (np.linalg.norm(self._probes[:, None] - layout.positions, axis=2) ** 2).repeat(3, 0)
        self._probed = {source: np.zeros((3 * len(self._probes), 0), complex) for source in layout.outside}
        self._samples = [np.zeros((len(part.dofs), 0), complex) for part in self._parts]
        self._owners = np.zeros(0, int)
        """The source of each sample."""
        self._balls = [np.zeros((len(part.dofs), len(layout.inside))) for part in self._parts]
        for k, source in enumerate(layout.inside):
            site = layout.owners[source]
            dipole = layout.dipoles[source]
            for balls, part in zip(self._balls, self._parts):
                balls[:, k] = part.ball(site, dipole)
        self._rebase()

    def _at_probes(self, frequencies: Array) -> Array:
        """[w, 3·probe, source]"""
        fields = self._layout.dipole_fields(self._probes, frequencies)
        return fields.reshape(len(frequencies), *self._weights.shape) * self._weights

    def cover(self, frequencies: Array) -> bool:
        """Take the samples that these frequencies need, and tell whether `fields` have changed."""
        wanted, at_probes, probed = [], self._at_probes(frequencies), dict(self._probed)
        for source, known in probed.items():
            fields = at_probes[:, :, source].T
            units = fields / np.linalg.norm(fields, axis=0).clip(1e-300)
            while True:
                span = np.linalg.qr(known)[0]
                misfits = np.linalg.norm(units - span @ (adjoint(span) @ units), axis=0)
                if misfits.max() < _MISFIT:
                    break
                wanted.append((int(source), frequencies[misfits.argmax()]))
                probed[source] = known = np.column_stack([known, fields[:, misfits.argmax()]])
        if wanted:
            with step("projecting the incident field"):
                new = [self._project(part, wanted) for part in self._parts]
            self._samples = [np.hstack(both) for both in zip(self._samples, new)]
            self._owners, self._probed = np.append(self._owners, [each[0] for each in wanted]), probed
            self._rebase()
        return bool(wanted)

    def _project(self, part: Part, wanted: list[tuple[int, float]]) -> Array:
        points = part.quadrature.points
        fields = (incident_field(self._layout, j, part.layer, points, omega) for j, omega in wanted)
        return part.project(fields, self._wavenumber)

    def _rebase(self) -> None:
        pairs = [_real_basis(np.hstack(both)) for both in zip(self._samples, self._balls)]
        self.fields = [pair[0] for pair in pairs]
        self._coordinates = [pair[1] for pair in pairs]
        self._fits = {source: np.linalg.pinv(known, 1e-12) for source, known in self._probed.items()}
        self._amounts = LastCall(self._fit_samples)

    def _fit_samples(self, frequencies: Array) -> Array:
        """The amounts [w, sample, source] that add up to E₀ at the probes."""
        at_probes = self._at_probes(frequencies)
        amounts = np.zeros((len(frequencies), len(self._owners), len(self._radii)), complex)
        for source, fit in self._fits.items():
            amounts[:, self._owners == source, source] = at_probes[:, :, source] @ fit.T
        return amounts

    def incident(self, frequencies: Array) -> list[Array]:
        """Coefficients [w, k, source] of E₀ in each part."""
        amounts = self._amounts(frequencies)
        return [each[:, : len(self._owners)] @ amounts for each in self._coordinates]

    def spread(self, frequencies: Array) -> list[Array]:
        """Coefficients [w, k, source] of the balls' polarisation in each part."""
        inside = self._layout.inside
        moments = np.zeros((len(frequencies), len(inside), len(self._radii)))
        moments[:, np.arange(len(inside)), inside] = self._ball_moments(frequencies)
        return [each[:, len(self._owners) :] @ moments for each in self._coordinates]

    def polarisation(self, frequencies: Array) -> list[Array]:
        chi = self._layout.contrast(self._regions, frequencies).T[:, :, None, None]
        return [a * b + c for a, b, c in zip(chi, self.incident(frequencies), self.spread(frequencies))]

    def _host_eps(self, frequencies: Array) -> Array:
        return self._layout.body_eps(frequencies)[:, self._layout.hosts[self._layout.inside]].real

    def _ball_moments(self, frequencies: Array) -> Array:
        wavenumbers = np.sqrt(self._host_eps(frequencies)) * frequencies[:, None]
        return 1 / ball_average(wavenumbers * self._radii[self._layout.inside])

    def unspread(self, points: Array, frequencies: Array) -> Array:
        """The field of each point dipole less that of its ball, [w, x, c, source]. It is zero outside."""
        layout, eps, moments = self._layout, self._host_eps(frequencies), self._ball_moments(frequencies)
        change = np.zeros((len(frequencies), len(points), 3, len(self._radii)), complex)
        for k, source in enumerate(layout.inside):
            offsets, radius = points - layout.positions[source], self._radii[source]
            within = np.linalg.norm(offsets, axis=1) < radius
            point = green(offsets[within], np.sqrt(eps[:, k]) * frequencies) / eps[:, k, None, None, None]
            ball = ball_field(offsets[within], eps[:, k], radius, frequencies)
            change[..., source][:, within] = (
                point - moments[:, k, None, None, None] * ball
            ) @ layout.dipoles[source]
        return change

    def direct_reaction(self, frequencies: Array) -> Array:
        """What the finite elements leave out of ω² d_j·G·d_k, or hold too much, as [w, source, source]."""
        direct, inside = self._layout.reaction(frequencies), self._layout.inside
        own = ball_self_field(self._host_eps(frequencies), self._radii[inside], frequencies[:, None])
        direct[:, inside, inside] = -own.real * self._ball_moments(frequencies) ** 2
        return direct


def _real_basis(samples: Array) -> tuple[Array, Array]:
    """Real orthonormal columns that span samples [dof, k], and the samples in that basis."""
    sizes = np.linalg.norm(samples, axis=0)
    scaled = samples[:, sizes > 0] / sizes[sizes > 0]
    vectors, values, _ = np.linalg.svd(np.hstack([scaled.real, scaled.imag]), full_matrices=False)
    basis = vectors[:, values > 1e-11]
    return basis, basis.T @ samples
