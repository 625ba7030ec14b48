"""Training a network on the Gaussians' alignments."""
