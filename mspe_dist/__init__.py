"""The multivariate skew power exponential distribution."""
