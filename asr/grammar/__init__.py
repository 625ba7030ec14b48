"""Which word sequences may be said: grammars and n-gram models as graphs of words."""
