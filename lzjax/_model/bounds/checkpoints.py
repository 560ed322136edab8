"""The names under which a curve's checkpoints go from one kernel to the next. Imports no JAX."""

COUNT = 12
NAMES = tuple(f"curve_{i}" for i in range(4 * COUNT))
"""The surplus, y, u and g of each one."""
