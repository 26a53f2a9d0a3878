"""The runner, which computes the fits that a campaign's store lacks, in one process or on many MPI ranks.

A run passes through:
    run.py        claims the campaigns, and chooses who starts the ranks
    supervision/  starts the ranks, watches them, and starts them again after a loss
    slurm/        does that on the nodes of a batch job, and leaves out bad nodes
    mpi/          joins the ranks, and carries their messages and heartbeats
    ranks/        hands out tasks on rank 0, and fits them on every rank
    writing/      brings the records to the store

settings.py, stop.py, progress.py and waiting.py serve all of these.

Terms:
    world        the ranks that talk to each other; a process alone is a world of one
    launcher     the command that starts a world, such as mpiexec or srun
    supervisor   the process that runs a launcher, and outlives its world
    coordinator  the part of rank 0 that hands out tasks
    worker       the part of any rank that computes them
    task         some consecutive replicates of one cell, with the methods to fit on them
    silence      the seconds without a heartbeat after which a rank counts as lost (--silence)
"""
