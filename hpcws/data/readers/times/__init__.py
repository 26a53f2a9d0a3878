"""The step of a table's time column, be it numbers or dates.

- `days.py`: the days that a text such as 01/02/2026 may mean.
- `dates.py`: a column of dates, times of day or time spans, as seconds.
- `sampling.py`: the step of such seconds or of plain numbers, which must be even.
"""
