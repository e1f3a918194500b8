"""`bbcompile check`: read firmware files back, and compare them with the design."""
