"""The families of laws that a model's components may follow. See docs/families.md."""
