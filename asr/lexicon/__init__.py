"""Words and their pronunciations, given or guessed."""
