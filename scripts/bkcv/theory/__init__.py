"""Analytic means of the control variates, and one-loop curves."""
