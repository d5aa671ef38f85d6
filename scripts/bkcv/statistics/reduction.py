"""The control-variate estimate y = B - beta (C - mean), and how much variance it removes."""

from dataclasses import dataclass

from bkcv.arrays import FloatArray


@dataclass(frozen=True)
class Reduction:
    """What one variate, or several at once, does to an ensemble. The last axis is the bin.

    Attributes
    ----------
    variates
        Names along the first axis of `beta` and `sample_beta`.
    rho
        Correlation of the target with the variate; for several, with their fitted combination.
    sample_beta
        Cov(x, c) / Var(c) in each bin by itself, from all realizations, as in the paper.
    beta
        The same pooled over neighbouring bins: what a further simulation should use.
    multiplier, multiplier_error
        Var(x) / Var(y) out of sample, as if the means were exact, and its bootstrap error.
    scatter
        The standard deviation of one realization's y, without the error of the means.
    reduced
        y of each realization, with beta fitted without it. None when a mean is unknown.
    mean_error
        The error that the variates' means give y. It is common to all realizations.
    """

    variates: tuple[str, ...]
    rho: FloatArray
    sample_beta: FloatArray
    beta: FloatArray
    multiplier: FloatArray
    multiplier_error: FloatArray
    scatter: FloatArray
    reduced: FloatArray | None
    mean_error: FloatArray | None
