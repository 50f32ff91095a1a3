"""The simulator. It runs real nodes over simulated links in virtual time, or the paper's round-by-round model."""
