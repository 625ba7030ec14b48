description: Triphones for your own recordings, with any lexicon beside them and a trigram from their transcripts.
extends: triphone
language: {type: ngram}
search: {max_active: 10000, window_seconds: 40}
tune:
  search.lm_scale: [10, 15]
