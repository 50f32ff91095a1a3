"""Real daemons that run a small web service by a hook, the ways to break that service, and its users."""
