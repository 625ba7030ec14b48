"""One module a corpus: its own layout in, sets of utterances out."""
