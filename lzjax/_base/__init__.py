"""What every other package builds on: parameters, errors, text, files and the machine. No JAX."""
