description: Lee et al.'s MFCC system, with 20 ms frames and mean subtraction (39 features).
extends: baseline-tuned
frontend:
  frame_ms: 20
  analyser: {type: mfcc, energy: c0, low_hz: 200}  # lower filters hold only noise in telephone speech
  normalise: {mean: static}
tune:
  search.penalty: [20, 0, -25, -50, -75, -100, -150, -200]
