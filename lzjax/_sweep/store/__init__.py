"""A sweep on disk or in a bucket. Imports no JAX."""
