"""Formats of samples."""
