"""The labels of a table of draws. Rows that share all labels but `draw` are one firm's."""

DRAW = "draw"

# What `fit` found for a firm, repeated in each of its rows.
FIT_MU, FIT_SIGMA = "fit_mu", "fit_sigma"
FIT_PERIODS, FIT_YEARS = "fit_periods", "fit_years"
FIT_VERDICT = "fit_verdict"
FIT_LABELS = (FIT_MU, FIT_SIGMA, FIT_PERIODS, FIT_YEARS, FIT_VERDICT)

MISFIT = "does not fit"
"""How a verdict starts if a check of the model failed."""
