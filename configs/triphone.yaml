description: Cross-word triphones tied by decision trees.
extends: monophone
training:
  schedule:
    - {type: estimate, passes: 6}
    - {type: split, gaussians: 2, passes: 3}
    - {type: triphones, states: 300, passes: 2}
    - {type: split, gaussians: 2, passes: 2}
    - {type: split, gaussians: 4, frames_per_gaussian: 20, passes: 2}
    - {type: split, gaussians: 8, frames_per_gaussian: 20, passes: 4}
