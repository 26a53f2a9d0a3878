"""What tables and figures are made of, whatever they show and in whatever format they are written.

For both, `design.py` describes what a campaign varies, `labels.py` names its parts, and `page_size.py` gives the size
of the printed page. For tables, `numbers.py` writes numbers, `entries.py` makes entries of means, and `table.py` holds
them. For figures, `looks.py` gives each method its colour and marker, and `chart.py` holds what is to be drawn.
"""
