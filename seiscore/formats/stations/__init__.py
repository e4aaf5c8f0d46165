"""Formats that describe a network: stations, responses, velocity models and delays."""

MAX_STATION_FILE_BYTES = 128 << 20
HEAD_BYTES = 256 << 10
"""How much of a file tells its format."""
