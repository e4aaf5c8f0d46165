"""Telling people: who hears of what, by which way, and never twice."""
