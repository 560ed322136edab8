"""Sweeps: config -> plan -> kernel -> store."""
