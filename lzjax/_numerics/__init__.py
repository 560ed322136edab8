"""Quadrature, root finding and array plumbing. Nothing here knows of dividends."""
