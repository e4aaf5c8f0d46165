"""How a station knows the time."""
