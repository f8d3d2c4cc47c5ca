"""The three families. Each method freezes a law and asks it, so the formulas live elsewhere."""
