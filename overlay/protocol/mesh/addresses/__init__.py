"""Which addresses of a node are of use from where: behind NAT, and across IP versions."""
