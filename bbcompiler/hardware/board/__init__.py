"""Board files: their schema, the layout of a beam's bits, and the bus frames."""
