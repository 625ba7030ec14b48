description: Our most accurate large-vocabulary system, with speed copies and speaker-adaptive training.
extends: sentences

training:
  speeds: [0.9, 1.1]  # these count as hours
  schedule:
    - {type: estimate, passes: 6, hours: 1}
    - {type: split, gaussians: 2, passes: 1, refits: 3, hours: 1}
    - {type: split, gaussians: 4, passes: 1, refits: 3, hours: 1}
    - {type: split, gaussians: 8, passes: 2, refits: 3, hours: 2}
    - {type: triphones, pruned: true, hours: 4}
    - {type: split, share: 0.2, frames_per_gaussian: 20, passes: 1, refits: 4, hours: 4}
    - {type: lda, reach: 3, passes: 1, refits: 2, hours: 4}
    - {type: mllt, passes: 1, repeat: 3, hours: 4}
    - {type: sat, passes: 1, refits: 1}
    - {type: triphones, pruned: true}
    - {type: split, share: 0.25, frames_per_gaussian: 20, passes: 1, refits: 4, hours: 8}
    - {type: split, share: 0.5, frames_per_gaussian: 20, passes: 1, refits: 4}
    - {type: sat}
    - {type: split, frames_per_gaussian: 20, passes: 2, refits: 4}
    - {type: pronunciations, hours: 5}

adaptation: {speaker: {means: {}}}
search: {lm_scale: 18, max_active: 10000}
tune:
  search.lm_scale: [18, 14, 16, 20, 22]
