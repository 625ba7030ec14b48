description: Wu et al.'s phone classifier at a fixed 10 ms, trained within time-marked labels.

frontend:
  sample_rate: 16000
  frame_ms: 30
  analyser: {type: mfcc, flavour: htk, channels: 26, energy: log}

lexicon: {units: words}  # the transcripts are phone labels
language: {type: grammar, text: $word}

training:
  states: {word: 3}
  pauses: {edges: none, between: none}
  schedule:
    - {type: label-start, passes: 3}
    - {type: split, gaussians: 2, passes: 2, within_labels: true}
    - {type: split, gaussians: 4, passes: 2, within_labels: true}
    - {type: split, gaussians: 8, silence: 8, passes: 2, within_labels: true}
    - {type: split, gaussians: 16, silence: 16, passes: 4, within_labels: true}
    - {type: positions}

search: {segments: repeat, transition_scale: 0}
