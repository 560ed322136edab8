"""Solved points, and what they mean in sentences. `lzjax solve` and the report share them."""
