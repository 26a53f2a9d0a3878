"""The work of the ranks: rank 0 hands out tasks, and every rank fits them.

A campaign passes through:
    main.py         the program of a rank that a supervisor started; link.py has the messages between the two
    membership.py   sets rank 0 to lead, and the other ranks to serve it
    coordinator.py  reads on rank 0 what the store lacks, and notes the run with provenance.py
    schedule.py     cuts what is lacking into tasks
    dispatch.py     sends each task to an idle rank, and takes the answers
    protocol.py     receives it on that rank
    worker.py       holds the rank's open store and methods, and answers
    task.py         fits the task's replicates, and fills their records

inspection.py uses the same ranks to try a folder for `hpcws doctor`.
"""
