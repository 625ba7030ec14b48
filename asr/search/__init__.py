"""Paths and posteriors through a graph. This layer sees scores, never Gaussians."""
