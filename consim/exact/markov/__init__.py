"""Numerical methods for Markov and semi-Markov processes."""
