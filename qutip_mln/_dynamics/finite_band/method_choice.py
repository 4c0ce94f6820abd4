"""Choose the method for each number of quanta, and keep the solvers that the parts of one run share."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import qutip

from ..._models.basis import Basis
from ..._numerics.arrow import Arrow
from ..._progress import ProgressBar, check_progress_bar
from .field_fit import FieldFit
from .schroedinger import SchroedingerSolver, direct_costs
from .two_quanta import Overlaps
from .volterra import NODES, PANEL_PHASE, Volterra

NO_BAND_METHODS = ("laplace", "markov")
_OWN_METHODS = ("auto", "spectral", "volterra", "chebyshev", "diag", *NO_BAND_METHODS)
_PREFERENCE = 5
"""The Volterra method gives fields without a fit, which is worth this factor in time."""


@dataclass(frozen=True)
class Method:
    name: str = "auto"
    options: dict[str, Any] = field(default_factory=dict)
    progress_bar: ProgressBar = "auto"

    def __post_init__(self) -> None:
        names = [
            *_OWN_METHODS,
            "pseudomodes",
            *(name for name in qutip.SESolver.avail_integrators() if isinstance(name, str)),
        ]
        if self.name not in names:
            raise ValueError(
                f"method must be one of {', '.join(dict.fromkeys(names))}, but it is {self.name!r}."
            )
        check_progress_bar(self.progress_bar)

    def require_no_idle_options(self) -> None:
        """For a wave function, which only QuTiP's integrators take options for."""
        if self.options and self.name in _OWN_METHODS:
            raise ValueError(f"method={self.name!r} is exact and takes no options. Leave options out.")


class MethodChoice:
    """`single` is the Hamiltonian of one quantum. It and all kernels lie within ±`radius`."""

    def __init__(self, single: Arrow, radius: float, horizon: float, outputs: int, method: Method) -> None:
        self.single, self.radius, self.horizon = single, radius, horizon
        self.basis = Basis(*single.couplings.shape)
        self.progress_bar = method.progress_bar
        self._method, self._outputs = method, outputs
        self._solvers: dict[int, SchroedingerSolver] = {}

    def choose(self, quanta: int) -> str:
        """The method for a state of up to this many quanta."""
        name = self._method.name
        if name == "volterra" and quanta > 2:
            raise ValueError(
                f"method='volterra' serves up to two quanta, but the state has {quanta}. Use 'auto'."
            )
        if name == "spectral" and quanta > 1:
            raise ValueError(f"method='spectral' serves one quantum, but the state has {quanta}. Use 'auto'.")
        if name not in ("auto", "spectral", "volterra"):
            return name
        if quanta < 2:
            return "spectral"
        if quanta == 2 and (
            name == "volterra" or self._volterra_cost() < _PREFERENCE * min(self._costs(2).values())
        ):
            return "volterra"
        return self._direct_method(quanta)

    def choose_state_vector(self, quanta: int) -> str:
        """The method for a state that the propagator of one quantum cannot serve."""
        self.choose(quanta)
        return self._direct_method(quanta)

    def schroedinger(self, quanta: int) -> SchroedingerSolver:
        if quanta not in self._solvers:
            method, options = self._direct_method(quanta), self._method.options
            self._solvers[quanta] = SchroedingerSolver(self.basis, quanta, self.single, method, options)
        return self._solvers[quanta]

    @cached_property
    def overlaps(self) -> Overlaps:
        return Overlaps(Volterra(self.single, self.radius, self.horizon))

    @cached_property
    def fit(self) -> FieldFit:
        return FieldFit(self.single, self.radius, self.horizon)

    def _direct_method(self, quanta: int) -> str:
        costs = self._costs(quanta)
        return min(costs, key=costs.__getitem__) if self._method.name == "auto" else self._method.name

    def _costs(self, quanta: int) -> dict[str, float]:
        return direct_costs(self.basis, quanta, self.radius * self.horizon, self._outputs)

    def _volterra_cost(self) -> float:
        emitters = len(self.single.head)
        nodes = NODES * (self.radius * self.horizon / PANEL_PHASE + 3)
        each_output = 2e5 + nodes * emitters**2 * (30 + emitters / 2)
        return (NODES * emitters) ** 3 / 10 + nodes * 2e4 + self._outputs * each_output
