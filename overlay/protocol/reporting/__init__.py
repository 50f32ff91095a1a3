"""Turns the state of the mesh and the election into what people and programs read."""
