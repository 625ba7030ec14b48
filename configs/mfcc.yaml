description: Lee et al.'s MFCC system, with 20 ms frames and mean subtraction (39 features).
extends: baseline-tuned
frontend:
  frame_ms: 20
  analyser: {type: mfcc, energy: c0}
  normalise: {mean: static}
tune:
  search.penalty: [-50, -100, -150, -200, -300]
