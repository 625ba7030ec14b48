description: Triphones at the sizes that suit AN4, which has 200 tied states.
extends: monophone
training:
  schedule:
    - {type: estimate, passes: 6}
    - {type: split, gaussians: 2, passes: 3}
    - {type: split, gaussians: 4, frames_per_gaussian: 20, passes: 3}
    - {type: triphones, states: 200, passes: 3}
    - {type: split, gaussians: 2, frames_per_gaussian: 20, passes: 3}
    - {type: split, gaussians: 3, frames_per_gaussian: 20, passes: 3}
    - {type: split, gaussians: 4, frames_per_gaussian: 20, passes: 3}
    - {type: split, gaussians: 6, frames_per_gaussian: 20, passes: 3}
    - {type: split, gaussians: 8, frames_per_gaussian: 20, passes: 3}
    - {type: split, gaussians: 11, frames_per_gaussian: 20, passes: 3}
    - {type: split, gaussians: 14, frames_per_gaussian: 20, passes: 3}
