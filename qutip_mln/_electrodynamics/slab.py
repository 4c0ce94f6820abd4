"""A flat layer."""

from dataclasses import dataclass

from .. import _checks
from .._materials.evaluate import check_material
from .._materials.models import Material


@dataclass(frozen=True)
class Slab:
    """A homogeneous layer.

    Parameters
    ----------
    start, stop : float
        Its two faces, with start < stop.
    material : callable
        Relative permittivity as a function of frequency.
    """

    start: float
    stop: float
    material: Material

    def __post_init__(self) -> None:
        for name in ("start", "stop"):
            object.__setattr__(self, name, _checks.real(name, getattr(self, name)))
        if self.start >= self.stop:
            raise ValueError(
                f"A slab needs start < stop, but it runs from {self.start:g} to {self.stop:g}. "
                "Swap the two if they are reversed."
            )
        check_material(self.material)

    def _slack(self) -> float:
        """An overlap this small is the rounding of a sum of thicknesses."""
        return min(1e-13 * max(abs(self.start), abs(self.stop)), 1e-3 * (self.stop - self.start))
