import numpy as np
import pytest

from bkcv.statistics.outliers import outlier_scores


@pytest.fixture
def samples():
    return 10 + np.random.default_rng(0).normal(size=(200, 300)) * np.geomspace(1, 1e3, 300)


def test_gaussian_realizations_are_one_sigma_away_and_none_stands_out(samples):
    distance, score = outlier_scores(samples)
    assert np.median(distance) == pytest.approx(1, abs=0.03)
    assert score.std() == pytest.approx(1, abs=0.15)
    assert score.max() < 4


def test_a_wild_realization_does_not_hide_a_mild_one(samples):
    samples[7] *= 1e6
    samples[90] = 10 + 2 * (samples[90] - 10)
    distance, score = outlier_scores(samples)
    assert np.flatnonzero(score > 5).tolist() == [7, 90]
    assert distance[90] == pytest.approx(2, rel=0.1)


def test_empty_and_constant_bins_are_passed_over(samples):
    padded = np.c_[samples, np.full(200, np.nan), np.ones(200)]
    np.testing.assert_allclose(outlier_scores(padded), outlier_scores(samples))
