"""Directions and their solid angles: grids, cells, folding and resampling."""
