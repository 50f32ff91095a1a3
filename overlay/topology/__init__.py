"""Networks as people have them on disk."""
