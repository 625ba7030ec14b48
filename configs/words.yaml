description: Whole-word models for your own recordings of a small vocabulary.

frontend:
  sample_rate: 8000
  condition: {}
  analyser: {type: mfcc, energy: c0}

lexicon: {units: words}
language: {type: grammar, text: "[sil] {$word [sil]}"}

training:
  states: {word: 10}
  pauses: {edges: optional, between: optional}
  variance_floor: 0.05
  schedule:
    - {type: estimate, passes: 6}
    - {type: split, gaussians: 2, frames_per_gaussian: 25, passes: 3}
    - {type: split, gaussians: 4, frames_per_gaussian: 25, passes: 4}
    - {type: widen, share: 0.06}

adaptation: {noise: {}}
# A model of a few voices explains a new one little better than a bark, so its margin is wider than the default.
search: {penalty: -40, leave_out: {margin: 42, clarity: 1.2}}
tune:
  search.penalty: [-40, -20, -80, 0]
