description: Phone recognition with a phone bigram, started from time-marked labels.

frontend:
  sample_rate: 16000
  analyser: {type: mfcc, flavour: htk, channels: 26, energy: c0}

lexicon: {units: words}  # the transcripts are phone labels
language: {type: bigram, pause_cost: null}

training:
  states: {word: 3}
  pauses: {edges: none, between: none}
  schedule:
    - {type: label-start, passes: 3}
    - {type: split, gaussians: 2, passes: 2}
    - {type: split, gaussians: 4, passes: 2}
    - {type: split, gaussians: 8, frames_per_gaussian: 20, passes: 2}
    - {type: split, gaussians: 16, frames_per_gaussian: 20, passes: 4}

adaptation: {speaker_mean: true}
# These weights, and those of the other TIMIT systems, are from the development set of `librispeech-phones`.
search: {lm_scale: 6, penalty: 2, beam: 100}
tune:
  search.lm_scale: [4, 6, 9]
  search.penalty: [-3, 2, 8]
