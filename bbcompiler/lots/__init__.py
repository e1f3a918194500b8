"""A table for every unit of a production lot, from the locked design and measured offsets.

`unit_file` hands on `Unit`s. `design` makes an `Outcome` of each, on the `workers` of this machine
or of a `cluster`; its `fitter` takes beams from `refit`, `polish` and `mend`. `folder` stores the
blobs and the `ledger`, and `tally` adds up its rows.
"""
