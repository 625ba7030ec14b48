"""From the samples of a frame to its features."""
