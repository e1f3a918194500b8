"""The best single beam for one gain matrix: the inner step of every design method."""
