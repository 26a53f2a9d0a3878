"""The built-in true signals.

catalogue.py lists them. Those of donoho_johnstone.py and antoniadis.py are formulas, for any length, and those of
recorded.py have one length. named.py offers them all to users, as `hpcws.signal`.
"""
