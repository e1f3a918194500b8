"""A table for every unit of a production lot, from the locked design and measured offsets.

`unit_file` hands on `Unit`s. `design` makes an `Outcome` of each, with beams from `refit`, on the
`workers` of this machine or of a `cluster`. `folder` stores the blobs, and the `ledger`'s rows.
"""
