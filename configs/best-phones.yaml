description: Our most accurate phone system for a small vocabulary, with LDA, MLLT, speaker-adaptive training, speed copies and MMI.
extends: triphone

training:
  speeds: [0.9, 1.1]
  states: {word: 5}  # for any lexicon.whole_words
  schedule:
    - {type: estimate, passes: 6}
    - {type: split, gaussians: 2, passes: 3}
    - {type: triphones, states: 230, passes: 2}
    - {type: split, gaussians: 2, frames_per_gaussian: 20, passes: 2}
    - {type: lda, reach: 4, passes: 1}
    - {type: mllt, passes: 1, repeat: 3}
    - {type: sat, passes: 1}
    - {type: split, gaussians: 4, frames_per_gaussian: 20, passes: 2}
    - {type: sat, passes: 1}
    - {type: split, gaussians: 16, frames_per_gaussian: 20, passes: 2}
    - {type: sat, passes: 2}
  then:
    - {type: mmi, repeat: 3, acoustic_scale: 0.05, smoothing: 50}

adaptation: {speaker: {}}
search: {penalty: -20, beam: 300}
tune: null
