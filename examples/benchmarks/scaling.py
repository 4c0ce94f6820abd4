"""How time and memory grow at ten times the duration, the emitters and the slabs, from the geometry."""

from collections.abc import Callable
from typing import Any

import numpy as np
from harness import THREADS, measure

import qutip_mln as mln

BASE = {"duration": 15, "emitters": 2, "slabs": 2}
SIZES = {
    1: {"duration": (150, 1500), "emitters": (20, 200), "slabs": (20, 200)},
    2: {"duration": (150,), "emitters": (20,)},
}


def run(quanta: int, sizes: dict[str, int], tol: float) -> Callable[[], Any]:
    glass = mln.Dielectric(2 + 0.05j)
    stack = mln.Stack([mln.Slab(0.06 * n, 0.06 * n + 0.02, glass) for n in range(sizes["slabs"])])
    emitters = [mln.Emitter(-0.013 * (j + 1), 50.0, 0.02) for j in range(sizes["emitters"])]
    initial, times = ("e" * quanta).ljust(len(emitters), "g"), np.linspace(0, sizes["duration"], 151)

    def work() -> Any:
        modes = mln.find_modes(stack, emitters, duration=times[-1], band=(25, 75), tol=tol)
        return mln.TavisCummings(modes, quanta).evolve(initial, times, progress_bar=False).populations

    return work


def show(quanta: int, sizes: dict[str, int]) -> None:
    usual, tight = measure(run, quanta, sizes, 1e-6), measure(run, quanta, sizes, 1e-8)
    error = np.abs(usual.value - tight.value).max()
    print(
        f"{quanta:6}",
        *(f"{size:8}" for size in sizes.values()),
        f"{usual.seconds:8.3f} {usual.megabytes:8.0f} {error:8.1e}",
        flush=True,
    )


if __name__ == "__main__":
    print(f"Band (25, 75), 151 times; the error is against tol = 1e-8 [{THREADS} thread(s)]")
    print("quanta", *(f"{name:>8}" for name in (*BASE, "seconds", "peak MB", "error")))
    for number, changes in SIZES.items():
        show(number, BASE)
        for name, values in changes.items():
            for value in values:
                show(number, BASE | {name: value})
