"""The store: a campaign's results.h5, which holds its plan and a record for each fit. docs/store.md has the format.

Making it:
    layout.py     the records and their checksums; extra_columns.py, their part for users' own numbers
    campaign.py   claims a folder, and makes or amends its store; accepting.py checks an edit for --accept
    merging.py    joins shards
    builder.py    writes the new file for both, if disk_space.py finds that it fits
Filling it:
    block.py      turns fits into records
    writer.py     writes them at their offsets
Reading it:
    reader.py     opens it and verifies records; migration.py translates the plans of earlier formats
    sparse.py     skips the holes of a shard
    survey.py     reads the status of each fit
    ledger.py     tells from that what is done and what is due
    measures.py   lists the numbers that its fits have

`hpcws status` imports ledger.py and what that needs, so none of those may import a catalogue of built-in parts.
"""
