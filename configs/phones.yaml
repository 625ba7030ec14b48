description: Triphones for your own recordings, with a lexicon beside them and a bigram from their transcripts.
extends: triphone
language: {type: bigram}
search: {max_active: 10000}
tune:
  search.lm_scale: [10, 15]
