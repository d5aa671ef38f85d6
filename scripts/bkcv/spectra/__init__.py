"""Fourier modes in, spectra out."""
