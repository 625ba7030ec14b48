description: Rebuild the ready English model; it is models/english.asr in the run's folder.

corpus: {name: english}
tests: [test-clean, test-telephone, "test-{b,c,d}"]

systems:
  english: robust-english

tables:
  - title: Word error (%)
    columns:
      - {label: test-clean, tests: test-clean, interval: true}
      - {label: On the telephone, tests: test-telephone, interval: true}
      - {label: In noise (B), tests: test-b}
      - {label: In rooms (C), tests: test-c}
      - {label: In both (D), tests: test-d}
