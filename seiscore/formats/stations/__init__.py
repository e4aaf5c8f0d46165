"""Formats that describe a network: stations, responses, velocity models and delays."""
