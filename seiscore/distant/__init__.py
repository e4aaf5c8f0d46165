"""Earthquakes far outside the network."""
