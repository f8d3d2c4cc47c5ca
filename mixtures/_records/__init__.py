"""Fitted estimators as the records of a model file. Their classes are passed in."""
