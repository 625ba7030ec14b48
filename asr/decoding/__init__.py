"""From recordings, short or long, to their words."""
