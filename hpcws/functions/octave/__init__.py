"""Functions in Octave. hpcws_serve.m is their process."""
