"""Scenario tables: from a file as people save it to one axis."""
