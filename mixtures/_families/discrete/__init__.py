"""Categories, ratings and counts, beside the components of any family or on their own."""
