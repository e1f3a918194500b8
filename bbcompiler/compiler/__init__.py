"""Coverage against the size of a codebook, for each method. It writes no firmware."""
