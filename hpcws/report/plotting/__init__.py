"""The way from a chart to its files, with Matplotlib.

1. `style.py` gathers Matplotlib's settings.
2. `scales.py` settles the range of each axis, and whether it is logarithmic.
3. `layout.py` fits the panels to a page. It measures texts with `fonts.py`, and gets ticks from `ticks.py`.
4. `drawing.py` makes a Matplotlib figure of a layout, and `marks.py` or `pixels.py` fills its panels.
5. `files.py` saves figures, on several cores.
"""
