"""Where the rows lie, and what a fit learns of them first: units, floor and subsamples."""
