"""Helpers that know nothing of antennas: diagnostics, files, numbers and threads."""
