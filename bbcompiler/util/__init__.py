"""The only code that touches the disk: bounded reads and atomic writes."""
