"""What is measured on a fit: the errors, always, and the built-in metrics, on request.

    truth.py        holds the true signal, against which all are measured
    errors.py       measures the errors of every fit
    distance.py     measures how far a fit is from another method's, for `compare_with`
    catalogue.py    lists the metrics that a job can ask for: peak.py, support.py and bands.py

A user's own metric is run by `hpcws.functions`.
"""
