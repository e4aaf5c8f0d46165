"""The events, with every revision."""
