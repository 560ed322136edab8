"""Pictures of sweeps: a view chooses and reads a slice, and a figure or the explorer shows it."""
