description: What each part of the two `best` systems contributes, and what the papers' methods add to them.

corpus: {name: digits}
dev: [dev_clean, "dev_*_10", "dev_babble_5", "dev_city_0"]
tests: [clean, &noisy "{train,babble,city,cafe}_{10,5,0}"]

systems:
  best: best
  # The rest change one thing in `core`, which is `best` without the rejection of noise alone.
  core: &core {extends: best, search: &accepting {leave_out: {clarity: null}}}
  no-leaving-out: {<<: *core, search: {leave_out: null}}
  no-voice: &no-voice {<<: *core, adaptation: {noise: {voice_frames: null}}}
  no-widening: &narrow {<<: *core, training: {then: []}, search: {<<: *accepting, penalty: -50}}
  no-vts: &plain
    <<: *core
    adaptation: {noise: null}
    search: {leave_out: null}
    tune: {search.penalty: [10, -25, -50, -100, -200, -300]}
  no-reestimation: {<<: *core, adaptation: {noise: {passes: 0}}}
  no-conditioning: {<<: *core, frontend: {condition: null}}
  3-gaussians:
    <<: *core
    training:
      schedule:
        - {type: estimate, passes: 6}
        - {type: split, gaussians: 2, silence: 4, passes: 3}
        - {type: split, gaussians: 3, silence: 6, frames_per_gaussian: 20, passes: 3}
  mva-for-vts: {<<: *plain, extends: [best, parts/mva]}
  ss-vfr-for-vts: {<<: *plain, extends: [best, parts/ss, parts/steady-vfr]}
  method-4-mva-for-vts:
    <<: *plain
    extends: [best, parts/mva]
    frontend: {analyser: {type: gtcc, energy: c0, intra_frame: true}, dynamics: {type: temporal-dct}}
  with-vfr: {<<: *core, extends: [best, parts/steady-vfr], search: {<<: *accepting, penalty: -95}}
  with-weighting: {<<: *core, extends: [best, parts/weighted], search: {<<: *accepting, penalty: -80}}
  with-selection: {<<: *core, search: {<<: *accepting, selection: {type: pooled, density: 2}}}
  with-cfrn: {<<: *core, training: {then: [{type: widen, skip: 1.0e-6}, {type: rates}]}, adaptation: {rate: {}}}
  with-speeds: {<<: *core, training: {speeds: [0.95, 1.05]}}
  core-new-speaker: {<<: *core, hold_out_speakers: true}
  no-voice-new-speaker: {<<: *no-voice, hold_out_speakers: true}
  no-widening-new-speaker: {<<: *narrow, hold_out_speakers: true}

tables:
  - title: Word error (%) of `best` with one thing changed
    against: core
    decimals: 2
    tests: *noisy
    columns:
      - {label: Clean, tests: clean}
      - {label: "Set A, 0-10 dB", interval: true}
      - {label: p, measure: p}
      - {label: p (new speaker), measure: p, against: core-new-speaker}

parts:
  an4:
    corpus: {name: an4}
    systems:
      best: &an4 {extends: best-phones, lexicon: {whole_words: [O, OH]}}
      no-mmi: {<<: *an4, training: {then: []}}
      no-mmi-no-speeds: {<<: *an4, training: {then: [], speeds: []}}
      triphone-fmllr: {extends: an4-triphone, adaptation: {speaker: {}}, tune: null}
      triphone: {extends: an4-triphone, tune: null}
    tables:
      - title: Word error (%) of `best` on AN4 as its parts are taken away
        against: best
        decimals: 2
        columns:
          - {label: Test, interval: true}
          - {label: p, measure: p}
