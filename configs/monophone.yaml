description: Phone models without context, for a lexicon and a language model that lie beside the data.

frontend:
  sample_rate: 16000
  analyser: {type: mfcc, flavour: htk, channels: 26, energy: c0}
lexicon: {units: phones}
language: {type: arpa}

training:
  pauses: {edges: optional, between: optional}
  schedule:
    - {type: estimate, passes: 6}
    - {type: split, gaussians: 2, passes: 3}
    - {type: split, gaussians: 4, passes: 3}
    - {type: split, gaussians: 8, frames_per_gaussian: 20, passes: 3}
    - {type: split, gaussians: 16, frames_per_gaussian: 20, passes: 4}

adaptation: {speaker_mean: true}
search: {lm_scale: 10, penalty: -10, beam: 200}
tune:
  search.penalty: [-10, 0, -20, -35, 15]
