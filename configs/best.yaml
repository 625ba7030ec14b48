description: Our most accurate whole-word system in noise. It trains on clean speech and knows no noise in advance.

frontend:
  sample_rate: 8000
  condition: {floor_db: 35}  # hides the background of the training recordings
  analyser: {type: mfcc, energy: c0}
  dynamics: {type: deltas, windows: [3, 2]}

lexicon: {units: words}
language: {type: grammar, text: "[sil] {$word [sil]}"}  # no words at all is allowed

training:
  states: {word: 20}
  variance_floor: 0.05
  pauses: {edges: optional, between: optional}
  schedule:
    - {type: estimate, passes: 6}
    - {type: split, gaussians: 2, silence: 4, passes: 3}
    - {type: split, gaussians: 3, silence: 6, frames_per_gaussian: 20, passes: 3}
    - {type: split, gaussians: 6, silence: 8, frames_per_gaussian: 20, passes: 3}
    - {type: split, gaussians: 10, silence: 8, frames_per_gaussian: 20, passes: 3}
  then:
    - {type: widen, share: 0.06, skip: 1.0e-6}

adaptation:
  noise: {passes: 3, stride: 3, quiet_share: 0.4, channel_spread: 0.3, voice_frames: 100}
search: {penalty: -65, leave_out: {clarity: 1.1}}
