"""Sizes past which input is refused at once. docs/formats.md states them."""

AUDIO_SECONDS = 12 * 3600
LOWEST_RATE, HIGHEST_RATE = 1000, 768_000
CHANNELS = 64  # of an array of samples
TRAINING_SECONDS = 120  # one utterance; forward-backward may hold frames x states
TEXT_BYTES = 1 << 30
YAML_BYTES = 1 << 20
YAML_NODES = 100_000  # counted with aliases expanded
NESTING = 32  # of YAML, `extends` and grammar brackets
GRAPH_ARCS = 10_000_000
GRAMMAR_WORDS = 250_000  # with all rules expanded
TUNING_TRIALS = 1000
GRAPH_WORDS, GRAPH_NGRAMS = 50_000, 3_000_000  # of a model that is expanded into a graph
NGRAM_ORDER = 5
NBEST = 10_000
CTC_LETTERS, CTC_TOKENS = 20_000, 2100  # of a CTC model with a token between words, and of one without
LETTERS = 400  # that serve as phones
TRELLIS_CELLS = 1 << 31  # frames x active states in one search
SEARCH_BYTES = 2 << 30  # of the tokens, or of the lattice, in one search
UNIT_STATES = 120
GAUSSIANS = 1_000_000
MODEL_BYTES = 2 << 30
