"""Rounding away digits that are only noise, so that a stored model compresses well.

A fit rounds what it returns and storage loses nothing, so the model that was judged is the one served.
"""

import numpy as np

from solver.arrays import Floats

FLOAT32_BITS = 24
# Significant binary digits. With n of them, a number is off by at most 2⁻ⁿ of itself.
COARSE, FINE = 4, 7


def rounded(values: Floats, bits: int = COARSE) -> Floats:
    """Return the nearest float32 numbers of so many significant bits, by Veltkamp's splitting."""
    values = np.ascontiguousarray(values, np.float32)
    with np.errstate(invalid="ignore", over="ignore"):  # what is not finite stays so, for the gate to find
        shifted = values * np.float32(2 ** (FLOAT32_BITS - bits) + 1)
        shifted -= shifted - values
    return shifted
