"""The block functions and steps that fit these laws. Importing its modules loads Numba."""
