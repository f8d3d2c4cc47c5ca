"""The steps of the `Auto` estimators, in the order of docs/auto-mixture.md."""
