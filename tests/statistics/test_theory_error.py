import numpy as np
import pytest

from bkcv.statistics.theory_error import fit_theory_error

K = np.linspace(0.04, 0.47, 6000)
BIAS = 0.002 - 0.02 * K + 0.06 * K**2
SIGMA = 0.003 + 0.03 * K**2


def draws(count=2):
    return np.random.default_rng(0).normal(size=(count, len(K)))


def test_known_bias_and_scatter_are_recovered_from_under_the_noise():
    noise = np.linspace(0.005, 0.002, len(K))
    theory, statistical = draws()
    fit = fit_theory_error(K, BIAS + SIGMA * theory + noise * statistical, noise)
    assert fit.bias == pytest.approx(BIAS, abs=8e-4)
    assert fit.scatter == pytest.approx(SIGMA, abs=7e-4)


def test_without_noise_the_fit_gives_the_total_scatter():
    theory, statistical = draws()
    fit = fit_theory_error(K, 0.003 * theory + 0.004 * statistical, np.zeros_like(K))
    assert fit.scatter == pytest.approx(0.005, rel=0.08)


def test_an_exact_prediction_gets_an_error_well_below_the_noise():
    fit = fit_theory_error(K, 0.01 * draws()[0], np.full_like(K, 0.01))
    assert np.median(fit.size) < 0.0025


def test_few_bins_get_the_closed_form_of_a_constant_and_nan_is_passed_over():
    deviation = np.r_[draws()[0, :12], np.nan]
    fit = fit_theory_error(K[:13], deviation, np.full(13, 0.3))
    assert fit.bias[:12] == pytest.approx(np.nanmean(deviation))
    assert fit.scatter[:12] == pytest.approx(np.sqrt(np.nanvar(deviation) - 0.09), rel=1e-3)
    assert np.isnan(fit.size[12])


def test_too_few_bins_give_no_fit():
    assert np.isnan(fit_theory_error(K[:3], BIAS[:3], SIGMA[:3]).size).all()
