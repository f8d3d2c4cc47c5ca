"""Mixtures of skew power exponential distributions."""
