"""Summaries of a fitted estimator, from its public attributes."""
