"""Every result that has a name, as a formula in kernels. Only `kernels` imports JAX."""
