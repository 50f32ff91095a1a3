"""Who the neighbours are, whether they are alive, and how far away."""
