import numpy as np

from bkcv.spectra.bispectrum import triangle_counts
from bkcv.theory.approximations import paper_approximations, sampled_tree_mean
from bkcv.theory.tree import tree_bispectrum, tree_mean
from support.brute_force import binning_of, brute_force_average
from support.toy_power import toy_power

POWER = toy_power()


def test_each_approximation_follows_its_definition():
    binning = binning_of(1, 2, 3, 3.5)
    assert triangle_counts(binning).max() < 10_000

    def full(sides):
        return sides @ [1.0, 2.0, 4.0]

    def tree(sides, power=POWER):
        return tree_bispectrum(power, sides, "zeldovich")

    effective = brute_force_average(lambda sides: sides, binning)
    weighted = full(effective) * brute_force_average(tree, binning) / tree(effective)
    expected = {
        "tree_centre": tree_bispectrum(POWER, binning.sides, "matter"),
        "tree_effective": tree_bispectrum(POWER, effective, "matter"),
        "zeldovich_tree": brute_force_average(lambda k: tree(k, POWER.damped(0.5)), binning),
        "zeldovich_centre": full(binning.sides),
        "zeldovich_effective": full(effective),
        "zeldovich_weighted": weighted,
        # Bins this small are summed whole.
        "zeldovich_monte_carlo": weighted,
    }
    found = paper_approximations(POWER, 0.5, binning, full)
    assert found.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-9, err_msg=name)


def test_empty_bins_are_nan_and_the_zeldovich_ones_are_optional():
    found = paper_approximations(POWER, 0.5, binning_of(1, 1.2, 1.5))
    assert list(found) == ["tree_centre", "tree_effective"]
    assert np.isnan(found["tree_effective"]).tolist() == [True, False, True, False]


def test_down_sampling_is_seeded_unbiased_and_converges():
    binning = binning_of(*range(3, 16, 2))
    exact = tree_mean(POWER, binning, "zeldovich").value
    coarse, again, fine = (sampled_tree_mean(POWER, binning, n) for n in (300, 300, 30_000))
    np.testing.assert_array_equal(coarse, again)
    coarse_error, fine_error = coarse / exact - 1, fine / exact - 1
    assert 0 < 4 * fine_error.std() < coarse_error.std()
    assert abs(fine_error.mean()) < 3 * fine_error.std() / np.sqrt(len(exact))
