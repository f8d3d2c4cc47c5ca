"""The MSPE family, with its Gaussian, symmetric and skew-normal cases."""
