"""Quadrature, special functions, roots and ODEs. Nothing here knows of dividends."""
