"""Charts drawn with Matplotlib: their style, scales and layout, and the figures and files that result."""
