"""Near fields: E and H of each port on the planes where power density is evaluated."""
