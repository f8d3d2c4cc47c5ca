"""The steps of `AutoClassifier`. See docs/classification.md."""
