"""Sweeps: from a config to Parquet files, and back. Start at `run.py` or at `read.py`."""
