"""The mathematics of the dividend problem, as pure JAX on arrays of one shape.

`scaling` checks the arguments and chooses one of the `bounds`. `smooth_fit` has the value function
below a threshold, and `thresholds` the equations that it must meet at zero. `values`, `ruin` and
`long_run` say what any threshold brings, `impulse` adds a fixed cost, and `regime_boundaries` finds
where the regime changes.
"""
