"""The bounds on the dividend rate: `affine` and `concave`, behind one `interface`."""
