"""Bispectrum control variates for N-body simulations."""

__version__ = "0.1.0"
