"""A study: the way from a job file to a plan, and from a plan to measured fits.

From a job to a plan:
    jobfile.py       finds and reads the file; python_job.py takes a dict in its place
    resolve.py       makes its plan, by the steps below
    job.py           validates its keys
    declaring.py     turns its names and tables into parts (parts.py), with the catalogues in kinds.py
    signal_files.py  reads the files that they name
    design.py        turns its grids into cells, and samples their signals with truths.py
    method_specs.py  settles what each method's records will hold, under the names that columns.py allows
    trial.py         calls users' noises and metrics once
    plan.py          the result

Where a campaign exists already:
    refreshing.py    brings its stored plan up to date with users' files and with this release
    changes.py       lists how the job differs from the stored one
    amend.py         joins the two, or refuses

From a plan to fits:
    experiment.py    runs a cell's replicates, by the steps below; callers.py calls users' functions for all of them
    seeds.py         gives each replicate its random streams
    observation.py   draws its true signal and its noise
    measuring.py     turns each method's fits into the fields of records, with a status from status.py

cost.py times a few fits, to foretell the cost of a run.
"""
