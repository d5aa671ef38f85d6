import numpy as np
import pytest

from bkcv.statistics.agreement import compare_means, gaussian_sigmas
from bkcv.theory.mean import Mean

TRUTH = np.geomspace(1, 100, 80)
EXACT = Mean(TRUTH, 0 * TRUTH, "exact")


def lattices(count, seed, shared=0.5):
    """Skewed by 0.9, with a scatter of 10% of which a share is common to all bins."""
    generator = np.random.default_rng(seed)
    own = (generator.gamma(5, size=(count, len(TRUTH))) - 5) / np.sqrt(5)
    common = generator.normal(size=(count, 1))
    return TRUTH * (1 + 0.1 * (np.sqrt(1 - shared) * own + np.sqrt(shared) * common))


def average(samples):
    return Mean(samples.mean(axis=0), samples.std(axis=0, ddof=1) / np.sqrt(len(samples)), "")


def compare(expected, samples):
    return compare_means(expected, average(samples), samples)


def test_students_t_becomes_a_unit_gaussian():
    t = np.random.default_rng(0).standard_t(3, 50_000)
    sigmas = gaussian_sigmas(t, 3)
    assert sigmas.std() == pytest.approx(1, abs=0.01)
    assert (np.sign(sigmas) == np.sign(t)).all()


@pytest.mark.parametrize("shared", [0.0, 0.3])
def test_a_true_mean_agrees_and_the_errors_match_the_scatter_of_repeats(shared):
    found = [compare(EXACT, lattices(24, seed, shared)) for seed in range(400)]
    chi2, chi2_error, offset, offset_error, tension = np.transpose(
        [(one.chi2, one.chi2_error, one.offset, one.offset_error, one.tension) for one in found]
    )
    assert chi2.mean() == pytest.approx(1, abs=0.1)
    assert chi2.std() == pytest.approx(chi2_error.mean(), rel=0.25)
    assert abs(offset.mean()) < 3 * offset.std() / np.sqrt(len(found))
    assert offset.std() == pytest.approx(offset_error.mean(), rel=0.12)
    assert np.mean(tension > 4) < 0.01


def test_a_common_offset_is_recovered_unless_the_stated_error_covers_it():
    samples = lattices(2000, 0)
    found = compare(Mean(1.02 * TRUTH, 0 * TRUTH, ""), samples)
    assert found.offset == pytest.approx(0.02 / 1.02, abs=3 * found.offset_error)
    assert found.offset_error == pytest.approx(0.1 * np.sqrt(0.5 / 2000), rel=0.1)
    assert found.precision == pytest.approx(0.1 / np.sqrt(2000), rel=0.05)
    assert found.tension > 8
    assert compare(Mean(1.02 * TRUTH, 0.02 * TRUTH, ""), samples).tension < 2


def test_mistakes_of_either_sign_show_in_chi2_alone():
    wrong = TRUTH * (1 + 0.02 * (-1) ** np.arange(len(TRUTH)))
    found = compare(Mean(wrong, 0 * TRUTH, ""), lattices(400, 0, shared=0))
    assert found.chi2 == pytest.approx(1 + (0.02 / 0.005) ** 2, rel=0.15)
    assert abs(found.offset) < 0.003


def test_separate_runs_take_their_correlations_from_the_samples():
    found = compare_means(EXACT, average(lattices(900, 1)), lattices(300, 0), separate_runs=900)
    assert found.offset_error == pytest.approx(0.1 * np.sqrt(0.5 / 900), rel=0.12)
    assert abs(found.offset) < 3 * found.offset_error


def test_a_mean_of_zero_has_no_offset_and_empty_bins_are_passed_over():
    samples = lattices(50, 0, shared=0) - TRUTH
    samples[:, 3] = np.nan
    found = compare(Mean(0 * TRUTH, 0 * TRUTH, "zero"), samples)
    assert found.chi2 == pytest.approx(1, abs=0.5)
    assert np.isnan(found.offset)
