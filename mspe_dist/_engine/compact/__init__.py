"""Fits whose scale matrices are a diagonal plus k factors, at O(npk) an iteration.

No p × p matrix is formed. See "Wide tables" in docs/algorithm.md.
"""
