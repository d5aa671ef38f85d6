"""Mass-assignment schemes and their windows."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from bkcv.arrays import FloatArray, IntArray

Assignment: TypeAlias = Literal["cic", "tsc", "pcs"]

SUPPORT: dict[Assignment, int] = {"cic": 2, "tsc": 3, "pcs": 4}


@dataclass(frozen=True)
class Painting:
    """How particles become modes. The window is always divided out."""

    mesh: int
    assignment: Assignment = "pcs"
    interlace: bool = True


def window(indices: IntArray, mesh: int, assignment: Assignment) -> FloatArray:
    """The scheme's Fourier window along one axis, at signed mode indices."""
    return np.sinc(indices / mesh) ** SUPPORT[assignment]
