"""Between the stages: a description, its fields and its radio as the designer's plain data."""
