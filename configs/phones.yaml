description: Triphones for your own recordings, with any lexicon beside them and a trigram from their transcripts.
extends: triphone
language: {type: ngram}
search: {lm_scale: 15, max_active: 10000, window_seconds: 40}
tune:
  search.lm_scale: [15, 10, 20, 25]
  search.penalty: [-10, 0, 15, -20, -35, -60, -100]
