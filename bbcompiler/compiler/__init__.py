"""From a codebook's context to a verified result: search, pack the words, and validate them."""
