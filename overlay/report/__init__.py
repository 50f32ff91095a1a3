"""A simulation's outcome for people: words, a map, charts and a page. Pictures need the lab extra."""
