"""The low Fourier modes of a field: what meshes hand to spectra."""

from dataclasses import dataclass

import numpy as np

from bkcv.arrays import ComplexArray, IntArray
from bkcv.errors import BkcvError


def signed_indices(reach: int) -> IntArray:
    """0, 1, ..., reach, -reach, ..., -1: the order of the first two axes of `Modes.values`."""
    return np.r_[0 : reach + 1, -reach:0]


def squared_norms(reach: int) -> IntArray:
    """The integer n^2 of every entry of `Modes.values`."""
    squares = signed_indices(reach).astype(np.int32) ** 2
    return squares[:, None, None] + squares[None, :, None] + squares[: reach + 1]


@dataclass(frozen=True)
class Modes:
    """The d_k with every |n_i| <= reach, where delta(x) = sum_k d_k exp(ik.x), k = 2 pi n / L.

    `values` is shaped (2 reach + 1, 2 reach + 1, reach + 1), in the order of a real FFT.
    The cube is small, and every rank holds all of it.
    """

    values: ComplexArray
    box_size: float

    @property
    def reach(self) -> int:
        return int(self.values.shape[2]) - 1

    def cropped(self, reach: int) -> "Modes":
        if reach > self.reach:
            raise BkcvError(f"modes up to index {reach} are needed, but these end at {self.reach}.")
        if reach == self.reach:
            return self
        kept = signed_indices(reach)
        return Modes(self.values[kept[:, None], kept, : reach + 1], self.box_size)
