"""The E-step for rows with gaps, which leaves the M-step as it is. See docs/missing-values.md."""
