"""Figures and pages. Each module imports only from those above it.

style       colours, symbols, and numbers and labels as text
scales      where values fall along a side, and round levels
boundaries  the model between a sweep's points, and the tracer of every curve
sources     a stored sweep, or a config that has not been run
columns     the result that a picture shows, and the value of it that decides something
view        the slice that a picture shows
choice      from a plot's options to a view
fields      a view's results, sampled for drawing
panels      the marks on a panel, and a figure's layout
figures     a view as a figure
families    the curves of `lzjax boundary`
history     the figure of `lzjax fit`
explorer/   a view as an HTML page
report/     a board paper
"""
