"""Measurements of speed, size and quality. Run them with `make bench`."""
