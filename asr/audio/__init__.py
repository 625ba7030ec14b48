"""Recordings and arrays, as samples."""
