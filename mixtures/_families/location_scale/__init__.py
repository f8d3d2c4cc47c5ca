"""What the families with a location μ and a scale matrix Σ share."""
