"""Which samples a prediction uses. Points in, rows out."""
