"""Beta and variance reduction, on plain arrays."""
