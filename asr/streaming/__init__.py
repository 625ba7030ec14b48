"""Recognising live audio."""
