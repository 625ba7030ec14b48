description: Triphones for a large vocabulary, in one pass. Their size follows the data.

frontend:
  sample_rate: 16000
  analyser: {type: mfcc, flavour: htk, channels: 26, energy: c0}
lexicon: {units: phones}
language: {type: ngram, order: 3, prune: 2e-8}

training:
  pauses: {edges: optional, between: optional}
  schedule:
    - {type: estimate, passes: 6, hours: 1}
    - {type: split, gaussians: 2, passes: 1, refits: 3, hours: 1}
    - {type: split, gaussians: 4, passes: 1, refits: 3, hours: 1}
    - {type: split, gaussians: 8, frames_per_gaussian: 20, passes: 2, refits: 3, hours: 2}
    - {type: triphones, pruned: true}
    - {type: split, share: 0.3, frames_per_gaussian: 20, passes: 1, refits: 4}
    - {type: lda, passes: 1, refits: 2}
    - {type: mllt, passes: 1, repeat: 3}
    - {type: triphones, pruned: true}
    - {type: split, share: 0.3, frames_per_gaussian: 20, passes: 1, refits: 4}
    - {type: split, share: 0.6, frames_per_gaussian: 20, passes: 1, refits: 4}
    - {type: split, frames_per_gaussian: 20, passes: 2, refits: 4}
    - {type: pronunciations}

adaptation: {speaker_mean: true}
search: {lm_scale: 17, penalty: -5, window_seconds: 40}
tune:
  search.lm_scale: [17, 13, 15, 19, 21]
  search.penalty: [-5, -15, 5, 15, -25]
