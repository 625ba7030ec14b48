"""Gaussian mixtures, HMM topologies, state tying and their statistics."""
