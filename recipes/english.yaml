description: Rebuild the ready English model; it is models/english.asr in the run's folder.

corpus: {name: english}
tests: [test-clean, test-telephone]

systems:
  english: ready-english

tables:
  - title: Word error (%)
    columns:
      - {label: test-clean, tests: test-clean, interval: true}
      - {label: A fifth of it on the telephone, tests: test-telephone, interval: true}
