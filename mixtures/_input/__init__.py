"""Checks of what users pass: tables, labels, weights and settings."""
