"""Figures and labelled axes. Matplotlib is imported on first use."""

from typing import TYPE_CHECKING, Any

from .._summary import unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["figure", "unit"]


def figure(ax: Any) -> tuple["Figure", Any]:
    if ax is not None:
        return ax.figure, ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(6.4, 4.0), layout="constrained")
