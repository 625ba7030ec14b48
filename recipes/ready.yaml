description: Rebuild the ready digit model; it is models/digits.asr in the run's folder.

corpus: {name: ready}
tests: [test, test-librispeech, test-fsdd]

systems:
  digits: ready-digits

tables:
  - title: Word error (%) on voices that the model has not met
    columns:
      - {label: AN4, tests: test, interval: true}
      - {label: LibriSpeech, tests: test-librispeech, interval: true}
      - {label: FSDD, tests: test-fsdd, interval: true}
