"""Slurm: the batch script, the job's nodes, finding the bad ones, and requeueing."""
