"""Errors, options, limits and text, which every other package uses."""
