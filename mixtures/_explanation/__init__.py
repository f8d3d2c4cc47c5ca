"""What the clusters are, as functions of a fitted law and of rows. See docs/explaining.md."""
