"""Estimates μ and σ from a firm's accounts, and how well they are known.

`fit` goes through the other files in this order:

- `accounts` finds what each column holds, and reads each row's firm and amounts, and with `dates`
  its time.
- `periods` finds the interval that each amount covers, and from those each period's result.
- `estimates` gives μ̂ and σ̂ with their law, and `checks` tests whether the model fits.
"""
