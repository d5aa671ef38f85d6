"""A linear power spectrum of about the real one's shape and size at z = 0.5, without CAMB."""

import numpy as np

from bkcv.cosmology import LinearPower


def toy_power():
    k = np.geomspace(1e-4, 100, 2000)
    return LinearPower(k, 1.6e6 * k / (1 + (k / 0.022) ** 2) ** 1.3, "a toy spectrum")
