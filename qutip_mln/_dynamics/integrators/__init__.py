"""Integrators that QuTiP solvers take by name. Importing this package registers them."""

from typing import Any

from qutip.solver.solver_base import Solver
from qutip.solver.stochastic import StochasticSolver

from .base import ArrayIntegrator
from .chebyshev import Chebyshev
from .crank_nicolson import CrankNicolson
from .rk4 import RungeKutta4


class _NotStochastic(ArrayIntegrator):
    """Answers to our names in the stochastic solvers, where QuTiP would raise a bare KeyError."""

    integrator_options = CrankNicolson.integrator_options

    def __init__(self, system: Any, options: dict[str, Any]) -> None:
        raise ValueError(
            f'The method "{options["method"]}" cannot integrate a stochastic equation. '
            'Use the method "platen" or "rouchon".'
        )


for _integrator in (Chebyshev, CrankNicolson, RungeKutta4):
    Solver.add_integrator(_integrator, _integrator.method)
    StochasticSolver.add_integrator(_NotStochastic, _integrator.method)
