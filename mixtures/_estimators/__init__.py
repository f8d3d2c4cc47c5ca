"""The public estimators, in scikit-learn's conventions, and `load`."""
