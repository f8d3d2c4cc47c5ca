"""One run of the generalised EM algorithm for one model. Start reading at `steps`."""
