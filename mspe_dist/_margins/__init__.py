"""Margins and conditionals: what a law says about a row of which only some cells are known.

See docs/missing-values.md.
"""
