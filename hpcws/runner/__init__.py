"""Scheduling policy, MPI loops, the local launcher and Slurm."""
