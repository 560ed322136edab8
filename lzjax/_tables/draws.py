"""A table of draws has a label `draw`. Its rows that share their other labels are one firm's."""

DRAW = "draw"
