"""Tails, quantiles and expectations in one dimension. See docs/inference.md."""
