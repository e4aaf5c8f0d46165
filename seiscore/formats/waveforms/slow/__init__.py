"""Formats of slow channels, such as tilt and water level."""
