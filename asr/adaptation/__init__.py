"""Adapting to the speaker, the speaking rate and the noise while decoding."""
