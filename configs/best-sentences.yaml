description: Our most accurate large-vocabulary system, with speaker-adaptive training.
extends: sentences

training:
  schedule:
    - {type: estimate, passes: 6, hours: 1}
    - {type: split, gaussians: 2, passes: 2, hours: 1}
    - {type: split, gaussians: 4, passes: 2, hours: 2}
    - {type: triphones, passes: 1}
    - {type: split, share: 0.3, frames_per_gaussian: 20, passes: 2}
    - {type: lda, reach: 4, passes: 1}
    - {type: mllt, passes: 1, repeat: 2}
    - {type: sat, passes: 1}
    - {type: triphones, passes: 1}
    - {type: split, share: 0.3, frames_per_gaussian: 20, passes: 1}
    - {type: sat, passes: 1}
    - {type: split, share: 0.6, frames_per_gaussian: 20, passes: 2}
    - {type: sat, passes: 1}
    - {type: split, frames_per_gaussian: 20, passes: 4}
    - {type: pronunciations}

adaptation: {speaker: {}}
