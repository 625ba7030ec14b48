"""Utterances: their audio, the forms they arrive in, and noise mixing."""
