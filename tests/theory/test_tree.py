import numpy as np
import pytest

from bkcv.spectra.binning import named_binning
from bkcv.spectra.triangles import shell_modes
from bkcv.theory.tree import bin_average, linear_power_mean, tree_bispectrum, tree_mean
from support.brute_force import (
    FUNDAMENTAL,
    binning_of,
    brute_force_average,
    closed_triangles,
    shells_of,
)
from support.mpi import run_on_ranks
from support.toy_power import toy_power

POWER = toy_power()
BINNING = binning_of(0.5, 1.5, 3, 4.2, 6.5)


def tree_of_vectors(triangles, kernels, power=POWER):
    """The kernels in their usual form, for wavevectors shaped (triangle, side, axis)."""
    total = 0
    for side in range(3):
        a, b = triangles[:, side - 2], triangles[:, side - 1]
        aa, ab, bb = (np.sum(x * y, axis=1) for x, y in ((a, a), (a, b), (b, b)))
        if kernels == "matter":
            kernel = 5 / 7 + ab / 2 * (1 / aa + 1 / bb) + 2 / 7 * ab**2 / (aa * bb)
        else:
            kernel = (aa + ab) / aa * (bb + ab) / bb / 2
        total += 2 * kernel * power(np.sqrt(aa)) * power(np.sqrt(bb))
    return total


@pytest.mark.parametrize("kernels", ["matter", "zeldovich"])
def test_single_triangles_and_bin_means_equal_brute_force(kernels):
    bins = [FUNDAMENTAL * triangles for triangles in closed_triangles(BINNING)]
    expected = [tree_of_vectors(triangles, kernels) for triangles in bins]
    found = tree_bispectrum(POWER, np.linalg.norm(bins[-1], axis=2), kernels)
    np.testing.assert_allclose(found, expected[-1], rtol=1e-9)
    means = [values.mean() for values in expected]
    np.testing.assert_allclose(tree_mean(POWER, BINNING, kernels).value, means, rtol=1e-10)


def test_squeezed_bins_of_a_damped_spectrum_lose_no_precision():
    # The separable terms cancel most where one side is far shorter than the others.
    binning, power = binning_of(1, 1.5, 39, 39.5), POWER.damped(1.0)
    a, b = np.broadcast_arrays(shell_modes(binning, 0)[:, None], shell_modes(binning, 2))
    closes = binning.shell_of(np.sum((a + b) ** 2, axis=2)) == 2
    triangles = FUNDAMENTAL * np.stack([a, b, -a - b], axis=2)[closes]
    found = tree_mean(power, binning, "matter").value[binning.triangles.tolist().index([0, 2, 2])]
    assert found == pytest.approx(tree_of_vectors(triangles, "matter", power).mean(), rel=1e-8)


def test_bin_average_keeps_each_function_on_its_own_side():
    found = bin_average([(np.sin, np.exp, np.sqrt), (np.sqrt, np.sqrt, np.exp)], BINNING)
    first = brute_force_average(
        lambda k: np.sin(k[:, 0]) * np.exp(k[:, 1]) * k[:, 2] ** 0.5, BINNING
    )
    second = brute_force_average(lambda k: np.sqrt(k[:, 0] * k[:, 1]) * np.exp(k[:, 2]), BINNING)
    np.testing.assert_allclose(found, [first, second], rtol=1e-11)


def test_a_bin_with_no_triangle_has_no_mean():
    values = tree_mean(POWER, binning_of(1, 1.2, 1.5), "matter").value
    assert np.isnan(values).tolist() == [True, False, True, False]


def test_linear_power_is_averaged_over_the_modes():
    expected = [POWER(FUNDAMENTAL * np.linalg.norm(n, axis=1)).mean() for n in shells_of(BINNING)]
    np.testing.assert_allclose(linear_power_mean(POWER, BINNING).value, expected, rtol=1e-12)


def eulerian_binning_mean(comm):
    return tree_mean(POWER, named_binning("eulerian", 1000), "matter", comm).value


def test_ranks_agree_with_a_serial_run():
    found = run_on_ranks(3, eulerian_binning_mean)
    np.testing.assert_allclose(found, eulerian_binning_mean(None), rtol=1e-10)
