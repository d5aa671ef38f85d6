import numpy as np
import pytest

from bkcv.statistics.losses import multiplier_with_wrong_beta, plain_runs_needed, runs_needed

MULTIPLIER = np.array(26.0)
DRAWS = 100_000


@pytest.fixture(scope="module")
def pair():
    """The best beta is 1, and leaves a variance of 1 out of 26."""
    shared, own = np.random.default_rng(0).normal(size=(2, DRAWS))
    return 5 * shared + own, 5 * shared


@pytest.mark.parametrize("mistake", [0.0, 0.2, -0.5])
def test_a_wrong_beta_costs_what_the_formula_says(pair, mistake):
    target, control = pair
    measured = target.var() / (target - (1 + mistake) * control).var()
    assert multiplier_with_wrong_beta(MULTIPLIER, mistake) == pytest.approx(measured, rel=0.02)


@pytest.mark.parametrize("share", [1.0, 0.5])
def test_a_mean_from_that_many_runs_adds_that_share_of_variance(pair, share):
    target, control = pair
    runs = round(float(plain_runs_needed(MULTIPLIER, share)))
    means = 5 * np.random.default_rng(1).normal(size=(DRAWS, runs)).mean(axis=1)
    assert (target - control + means).var() == pytest.approx(1 + share, rel=0.02)


def test_the_forecast_from_a_few_plain_runs_is_the_papers_number():
    forecast = runs_needed(4, mean_error=np.array(5 / 2), scatter=np.array(1.0), share=0.1)
    assert forecast == pytest.approx(plain_runs_needed(MULTIPLIER, 0.1))


def test_a_useless_variate_needs_no_runs():
    assert plain_runs_needed(np.array(0.9)) == 0
