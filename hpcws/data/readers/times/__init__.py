"""The step of a table's time column, be it numbers or dates.

- `days.py`: the days that a text such as 01/02/2026 may mean.
- `dates.py`: a column of dates, times of day or time spans, as seconds.
- `sampling.py`: the step and the gaps of such seconds or of plain numbers. It allows for `rounding.py`, and asks
  `smoothness.py` about a step that changes.
- `moments.py`: the dates of the rows that a gap lacks.
"""
