"""Graphs of HMM states, compiled from graphs of words."""
