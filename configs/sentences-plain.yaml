description: The papers' baseline on read speech, with triphones on cepstra and deltas and no learnt transform.
extends: sentences

training:
  schedule:
    - {type: estimate, passes: 6, hours: 1}
    - {type: split, gaussians: 2, passes: 1, refits: 3, hours: 1}
    - {type: split, gaussians: 4, passes: 1, refits: 3, hours: 1}
    - {type: split, gaussians: 8, frames_per_gaussian: 20, passes: 2, refits: 3, hours: 2}
    - {type: triphones, pruned: true}
    - {type: split, share: 0.3, frames_per_gaussian: 20, passes: 1, refits: 4}
    - {type: split, share: 0.6, frames_per_gaussian: 20, passes: 1, refits: 4}
    - {type: split, frames_per_gaussian: 20, passes: 2, refits: 4}

search: {lm_scale: 15}
tune:
  search.lm_scale: [9, 11, 13, 15, 17, 19, 21, 24, 27]
  search.penalty: [-50, -35, -20, -5, 10, 25]
