description: LibriSpeech with the short disturbances of set T, with and without leaving frames out.

corpus: {name: librispeech}
dev: [dev, dev-disturbed]
tests: [test, &disturbed "test-{bark,sneeze,tick,click,dropout}"]

common:
  tune:
    search.lm_scale: [17, 13, 15, 19, 21, 24]
    search.penalty: [-5, -50, -35, -20, 10]

systems:
  every-frame: sentences
  selective: {extends: sentences, search: {leave_out: {}}}
  selective-equal: {extends: sentences, search: {leave_out: {}}, search_as: every-frame}

tables:
  - title: Word error (%) on LibriSpeech's `test`
    tests: *disturbed
    against: every-frame
    columns:
      - {label: Bark, tests: test-bark}
      - {label: Sneeze, tests: test-sneeze}
      - {label: Tick, tests: test-tick}
      - {label: Click, tests: test-click}
      - {label: Dropout, tests: test-dropout}
      - {label: All five, interval: true}
      - {label: Reduction, measure: reduction}
      - {label: p, measure: p}
      - {label: Undisturbed, tests: test}
      - {label: p, tests: test, measure: p}
