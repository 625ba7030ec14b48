"""N-gram models: their arrays, their files, and how they are estimated from text."""
