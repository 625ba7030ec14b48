"""A trained model, its file, and the acoustic model that hears for it."""
