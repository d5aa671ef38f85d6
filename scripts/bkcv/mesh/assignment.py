"""Mass-assignment schemes, their windows, and the choice of one that is good enough."""

import itertools
import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from bkcv.arrays import FloatArray, IntArray

Assignment: TypeAlias = Literal["cic", "tsc", "pcs"]

SUPPORT: dict[Assignment, int] = {"cic": 2, "tsc": 3, "pcs": 4}

# The bias allowed in a surrogate's mean bispectrum: a fifth of the 0.1% that its mean is known to.
_SURROGATE_BIAS = 2e-4


@dataclass(frozen=True)
class Painting:
    """How particles become modes. The window is always divided out."""

    mesh: int
    assignment: Assignment = "pcs"
    interlace: bool = True


def window(indices: IntArray, mesh: int, assignment: Assignment) -> FloatArray:
    """The scheme's Fourier window along one axis, at signed mode indices."""
    return np.sinc(indices / mesh) ** SUPPORT[assignment]


def default_painting(box_size: float, k_max: float) -> Painting:
    """Painting that is good to 0.2% in each bin of one snapshot's bispectrum up to k_max.

    One snapshot's error is linear in the aliases. With interlaced PCS the largest of them is
    (x / (2 - x))^4 of the mode itself, where x = n / mesh, even for pure shot noise: 1.5e-4 at
    x = 1/5. The margin is for bins whose bispectrum happens to be small.
    """
    smallest = max(math.ceil(5 * _in_fundamentals(k_max, box_size)), 96)
    return Painting(next(filter(_is_quick, itertools.count(smallest))))


def surrogate_painting(box_size: float, k_max: float, lattice: int) -> Painting:
    """The cheapest painting that biases a moved lattice's mean bispectrum by well under 0.1%.

    Single realizations are less exact than the mean, which does a control variate no harm.
    """
    n_max = _in_fundamentals(k_max, box_size)
    smallest = max(2 * math.ceil(n_max) + 2, 16)
    while aliasing_bias(_plain(smallest), box_size, np.array([k_max]))[0] > _SURROGATE_BIAS:
        smallest += 1 + smallest // 100
    # A lattice that has not moved far keeps its Bragg peaks. Their images must miss the bins.
    clearance = min(math.ceil(n_max), lattice // 2)
    meshes = range(smallest, smallest + lattice)
    clear = [mesh for mesh in meshes if min(mesh % lattice, -mesh % lattice) >= clearance]
    return _plain(next(filter(_is_quick, clear), clear[0]))


def aliasing_bias(painting: Painting, box_size: float, k: FloatArray) -> FloatArray:
    """The fractional bias of a mean bispectrum, for triangles whose longest side is k (h/Mpc).

    Only images that still close the triangle survive the mean, so two legs must be aliased at
    once. This is the squared weight of a mode's images, averaged over directions: the bias of a
    squeezed triangle if the spectrum were flat beyond k. Falling spectra do better.
    """
    x = _in_fundamentals(1.0, box_size) * np.asarray(k, float) / painting.mesh
    x = np.minimum(x, 0.5)[..., None, None, None] * _directions()[:, :, None]
    image = np.array([-3, -2, -1, 1, 2, 3])
    weights = (x / (x + image)) ** (2 * SUPPORT[painting.assignment])
    total = np.prod(1 + weights.sum(axis=-1), axis=-1)
    if painting.interlace:
        # Images whose three indices have an odd sum cancel.
        total = (total + np.prod(1 + weights @ (-1.0) ** image, axis=-1)) / 2
    return np.maximum(total.mean(axis=-1) - 1, 0)


def _plain(mesh: int) -> Painting:
    """For a given bias, a finer mesh costs less than interlacing, and PCS least of the three."""
    return Painting(mesh, "pcs", interlace=False)


def _in_fundamentals(k: float, box_size: float) -> float:
    return k * box_size / (2 * math.pi)


def _directions(count: int = 256) -> FloatArray:
    """Unit vectors spread evenly over a hemisphere, on Fibonacci's spiral."""
    z = (np.arange(count) + 0.5) / count
    azimuth = np.arange(count) * math.pi * (3 - math.sqrt(5))
    return np.c_[np.sqrt(1 - z**2) * np.cos(azimuth), np.sqrt(1 - z**2) * np.sin(azimuth), z]


def _is_quick(size: int) -> bool:
    """Whether this is an even size whose only prime factors are 2, 3 and 5."""
    return size % 2 == 0 and pow(30, size.bit_length(), size) == 0
