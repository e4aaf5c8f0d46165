"""How a station and its centre speak."""
