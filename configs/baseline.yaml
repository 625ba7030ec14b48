description: The Aurora-2 recipe as published, with whole-word models on ETSI MFCCs and no penalty.

frontend:
  sample_rate: 8000
  frame_ms: 25
  placer: {type: fixed, shift_ms: 10}
  analyser: {type: mfcc, flavour: etsi, energy: log}
  dynamics: {type: deltas, windows: [3, 2]}

lexicon: {units: words}
language: {type: grammar, text: "[sil] <$word [sp]> [sil]"}

training:
  states: {word: 16, silence: 3}
  pauses: {edges: required, between: none}
  variance_floor: 0.01
  schedule:
    - {type: estimate, passes: 3}
    - {type: short-pause}
    - {type: split, gaussians: 1, silence: 2, passes: 3}
    - {type: split, gaussians: 2, silence: 3, passes: 3}
    - {type: split, gaussians: 3, silence: 6, passes: 7}
