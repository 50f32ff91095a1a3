"""The two ways to run an election on a `World`: packet by packet, or in rounds. Both implement `base.Model`."""
