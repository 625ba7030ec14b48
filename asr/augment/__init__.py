"""Noise, rooms and channels, which are mixed into speech for training and for tests."""
