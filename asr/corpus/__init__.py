"""Utterances, and the forms of a corpus that they arrive in."""
