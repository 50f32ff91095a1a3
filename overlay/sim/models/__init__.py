"""The two ways to run an election on a `World`, behind the one interface of `base.Model`."""
