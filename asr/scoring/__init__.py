"""Who scores the frames: Gaussians, a network, or a model of the user's."""
