"""From a table to the coordinates that both `Auto` estimators work in, and back."""
