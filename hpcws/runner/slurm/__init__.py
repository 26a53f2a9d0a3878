"""The runner's use of Slurm.

script.py writes the batch script from sbatch.j2, and submits it. Within the job, allocation.py asks Slurm about it and
requeues it, and launcher.py starts ranks on its nodes. After a loss, node_trials.py finds the bad nodes, which
launcher.py then leaves out. watchdog.py covers the loss of the batch node, on which all of that runs.
"""
