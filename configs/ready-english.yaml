description: Ordinary English, from LibriSpeech (CC BY 4.0), CMU AN4 and CMUdict, for rooms, noise and telephones too.
extends: best-sentences

frontend: {analyser: {cepstra: 15}}
language: {prune: 7.0e-8, min_count: 5}

training:
  compact: true
  speeds: []  # the corpus's copies have their own
  schedule:
    - {type: estimate, passes: 6, hours: 1.5}
    - {type: split, gaussians: 2, passes: 1, refits: 3, hours: 1.5}
    - {type: split, gaussians: 4, passes: 1, refits: 3, hours: 1.5}
    - {type: split, gaussians: 8, passes: 2, refits: 3, hours: 3}
    - {type: triphones, pruned: true, hours: 5}
    - {type: split, share: 0.2, frames_per_gaussian: 20, passes: 1, refits: 4, hours: 5}
    - {type: lda, columns: 16, reach: 4, passes: 1, refits: 2, hours: 5}
    - {type: mllt, passes: 1, repeat: 3, hours: 5}
    - {type: sat, passes: 1, refits: 1}
    - {type: triphones, pruned: true}
    - {type: split, share: 0.25, frames_per_gaussian: 20, passes: 1, refits: 4, hours: 13}
    - {type: split, share: 0.5, frames_per_gaussian: 20, passes: 1, refits: 4}
    - {type: sat}
    - {type: split, frames_per_gaussian: 20, passes: 2, refits: 4}
    - {type: pronunciations, hours: 13}
  narrowband:
    schedule:
      - {type: lda, reach: 4, passes: 1, hours: 9}
      - {type: mllt, passes: 1, repeat: 2, hours: 9}
      - {type: sat, passes: 1, refits: 2}
      - {type: sat, passes: 1, refits: 4}

adaptation: {mean_near_speech: true, speaker: {one_pass_under: 3000, in_alignment: false}}
search:
  lm_scale: 15
  grammar_penalty: -80
  max_active: 20000
  mismatch: {frame_cost: 9}
  reject: {confidence: null, snr_db: 6}
tune: null
