"""The election, in four steps: standing, placement, succession and seat. Start at `election.py`."""
