"""The generalised hyperbolic law and its limits, the skew-t and Student's t. See docs/families.md.

All are laws of X = μ + Wα + √W Σ^½ Z, with Z standard normal and W generalised inverse Gaussian.
"""
