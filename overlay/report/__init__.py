"""Present a simulation's outcome as text, a map, charts or an HTML page. Pictures need the lab extra."""
