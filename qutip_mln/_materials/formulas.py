"""The nine dispersion formulas of the refractiveindex.info database."""

from collections.abc import Callable

import numpy as np

from .._checks import Array

MOST_COEFFICIENTS = {1: 41, 2: 41, 3: 41, 4: 41, 5: 41, 6: 41, 7: 6, 8: 4, 9: 6}


def index_squared(formula: int, coefficients: tuple[float, ...], wavelength: Array) -> Array:
    """n² at wavelengths in µm. Missing coefficients are zero."""
    c = np.zeros(MOST_COEFFICIENTS[formula] + 1)
    c[1 : len(coefficients) + 1] = coefficients
    x, x2 = wavelength, wavelength**2
    constant = np.full_like(x, c[1])

    def total(term: Callable[[int], Array], places: range) -> Array:
        # An unused term can be 0/0, so it is left out.
        return sum((c[i] * term(i) for i in places if c[i]), np.zeros_like(x))

    pairs = range(2, len(c) - 1, 2)
    match formula:
        case 1:
            return 1 + constant + total(lambda i: x2 / (x2 - c[i + 1] ** 2), pairs)
        case 2:
            return 1 + constant + total(lambda i: x2 / (x2 - c[i + 1]), pairs)
        case 3:
            return constant + total(lambda i: x ** c[i + 1], pairs)
        case 4:
            poles = total(lambda i: x ** c[i + 1] / (x2 - c[i + 2] ** c[i + 3]), range(2, 10, 4))
            return constant + poles + total(lambda i: x ** c[i + 1], pairs[4:])
        case 5:
            return (constant + total(lambda i: x ** c[i + 1], pairs)) ** 2
        case 6:
            return (1 + constant + total(lambda i: 1 / (c[i + 1] - 1 / x2), pairs)) ** 2
        case 7:
            pole = 1 / (x2 - 0.028)
            return (constant + c[2] * pole + c[3] * pole**2 + c[4] * x2 + c[5] * x2**2 + c[6] * x2**3) ** 2
        case 8:
            ratio = constant + total(lambda i: x2 / (x2 - c[3]), pairs[:1]) + c[4] * x2
            return (1 + 2 * ratio) / (1 - ratio)
        case _:
            line = total(lambda i: (x - c[5]) / ((x - c[5]) ** 2 + c[6]), pairs[1:])
            return constant + total(lambda i: 1 / (x2 - c[3]), pairs[:1]) + line
