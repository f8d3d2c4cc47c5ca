"""The best model of many: the search, its pruning and the criteria. Start at `search`."""
