"""What the benchmarks of real processes share. They need Linux; those that use namespaces need root."""
