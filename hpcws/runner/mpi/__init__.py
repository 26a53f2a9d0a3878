"""The layer over MPI, which joins the ranks of a run and carries their messages.

library.py loads the library and recognises launchers, and thread.py starts MPI on the one thread that calls it.
world.py carries the messages and judges which ranks are silent, and heartbeat.py drives that from a thread.
transport.py avoids a fault of MPICH under srun, and shared_memory.py removes what killed ranks leave behind.
"""
