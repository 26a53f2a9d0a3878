"""The way of the ranks' records to the store.

filesystem.py chooses the way of writing that is safe on the campaign's file system. sinks.py takes a rank's records,
holds them in the queue of write_queue.py, and writes them or relays them to rank 0.
"""
