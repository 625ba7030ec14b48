"""From a lexicon and a language to the graph that is searched."""
