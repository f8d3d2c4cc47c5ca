"""The best run of one model: initial partitions and emEM. Start reading at `fitter`."""
