"""How likely a word is to be right, and the one rule that rejects by it."""
