"""An upper bound on the mean gain of every codebook of a given size."""
