"""The election as pure functions of distances: radius, invariant, cost and bound."""
