"""A board paper: one HTML file of advice for some firms."""
