"""Problem set-up: a description, its fields and its hardware become the designer's plain data."""
