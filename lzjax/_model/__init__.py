"""The dividend problem, as pure functions without I/O."""
