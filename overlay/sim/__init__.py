"""Networks in virtual time: the real node over simulated links, and the paper's rounds."""
