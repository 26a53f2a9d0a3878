"""MPI itself: its library, the one thread that calls it, messages between ranks, and their heartbeats."""
