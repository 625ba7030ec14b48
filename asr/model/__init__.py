"""A trained model, its file, and its exchange with HTK."""
