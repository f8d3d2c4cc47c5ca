"""Mixtures of linear regressions, on the GEM of their errors. See docs/regression.md."""
