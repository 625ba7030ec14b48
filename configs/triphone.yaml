description: Cross-word triphones tied by decision trees. Their size follows the data.
extends: monophone
training:
  schedule:
    - {type: estimate, passes: 6, hours: 2}
    - {type: split, gaussians: 2, passes: 3, hours: 2}
    - {type: split, gaussians: 4, frames_per_gaussian: 20, passes: 3, refits: 2, hours: 2}
    - {type: triphones, passes: 2}
    - {type: split, share: 0.15, frames_per_gaussian: 20, passes: 1, refits: 3}
    - {type: split, share: 0.25, frames_per_gaussian: 20, passes: 1, refits: 3}
    - {type: split, share: 0.35, frames_per_gaussian: 20, passes: 1, refits: 3}
    - {type: split, share: 0.5, frames_per_gaussian: 20, passes: 1, refits: 3}
    - {type: split, share: 0.65, frames_per_gaussian: 20, passes: 1, refits: 3}
    - {type: split, share: 0.8, frames_per_gaussian: 20, passes: 1, refits: 3}
    - {type: split, frames_per_gaussian: 20, passes: 2, refits: 3}
