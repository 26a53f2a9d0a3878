"""The built-in noises. Each has mean 0, and a variance whose mean over the samples is σ².

catalogue.py lists the laws that a job can name, which are in independent.py, correlated.py and varying.py.
recorded.py cuts noise from a user's record instead.
"""
