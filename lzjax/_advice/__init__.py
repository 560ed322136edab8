"""Solved points, and the sentences that the terminal, the report and the explorer share."""
