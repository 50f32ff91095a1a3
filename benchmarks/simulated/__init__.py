"""The benchmarks that run what `overlayd simulate` runs."""
