"""The t and generalised hyperbolic families, symmetric or skewed."""
