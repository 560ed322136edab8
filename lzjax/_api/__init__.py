"""The public numerical functions and their results.

Each function turns its arguments into a `problem.Problem`, and computes formulas or kernels of
`_quantities` on it. `results` has what all their results share: pickles, frames and display.
"""
