description: Phone recognition with tied triphones, at the size of Kaldi's TIMIT recipe.
extends: timit-monophone
training:
  schedule:
    - {type: label-start, passes: 3}
    - {type: split, gaussians: 2, passes: 2}
    - {type: split, gaussians: 4, passes: 2}
    - {type: triphones, states: 1900, min_frames: 100, passes: 2}
    - {type: split, gaussians: 2, passes: 2}
    - {type: split, gaussians: 4, frames_per_gaussian: 20, passes: 2}
    - {type: split, gaussians: 8, frames_per_gaussian: 20, passes: 4}
search: {lm_scale: 10, penalty: 0, max_active: 7000}
tune:
  search.lm_scale: [7, 10, 14]
  search.penalty: [-6, 0, 6]
