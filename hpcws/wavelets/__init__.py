"""Filters, the periodic transform, padding and the noise scale."""
