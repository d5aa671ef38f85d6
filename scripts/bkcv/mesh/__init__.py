"""Particles in, Fourier modes out: pmesh set-up, the FFT back end and painting."""
