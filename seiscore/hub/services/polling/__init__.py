"""Calling stations, and fetching their pages."""
