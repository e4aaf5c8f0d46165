"""Formats of events and picks."""
