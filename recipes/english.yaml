description: Train a model of ordinary English that holds in noise, in rooms and on the telephone.

corpus: {name: english}
tests: [test-clean, test-telephone, test-10db, test-reverberant]

systems:
  english: ready-english

tables:
  - title: Word error (%)
    columns:
      - {label: test-clean, tests: test-clean, interval: true}
      - {label: Telephone, tests: test-telephone}
      - {label: Noise at 10 dB, tests: test-10db}
      - {label: Reverberation, tests: test-reverberant}
