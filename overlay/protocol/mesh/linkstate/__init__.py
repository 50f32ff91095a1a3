"""Link-state routing within a range: announcements, flooding and shortest paths."""
