"""Calibrating sensors from a running hub."""
