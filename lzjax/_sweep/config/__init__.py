"""From the user's text to a checked `SweepSpec`. Imports no JAX."""

from lzjax._sweep.config.load import load_spec as load_spec
