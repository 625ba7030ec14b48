"""The methods about frames: where to place them, how much to trust them, and which to skip."""
