"""Figures and pages: view.py chooses and reads, boundaries.py traces, and the rest draw."""
