description: Wu et al. (2006), frame selection, on TIMIT's phone segments (--corpus).
extends: frame-selection

corpus: {name: timit}
labeller: null
jitter_ms: 0
dev: [held-out]  # training speakers, since the usual development set is part of `full`
tests: [test, full]
parts: null

claims:
  - {label: Multiple selection against the fixed rate, system: multiple, against: fixed, tests: full, published: [9.4]}
  - {label: "The same, both with tuned transitions", system: multiple-tuned, against: fixed-tuned, tests: full}
  - {label: Single selection from 2 ms, system: single-2ms, against: fixed, tests: full, published: [10.6]}

tables:
  - title: Tables 1 and 2. Phone recognition rate (%) over 48 phones
    measure: accuracy
    tests: full
    against: fixed
    source: Wu et al. (2006), with 46 phones on the full test set.
    columns:
      - {label: Full test set, interval: true}
      - {label: p, measure: p}
      - {label: p (tuned), measure: p, against: fixed-tuned}
      - {label: Core test set, tests: test}
    rows:
      - {system: fixed, published: [61.5]}
      - {system: multiple, published: [65.1]}
      - {system: single-10ms, published: [63.1]}
      - {system: single-2ms, published: [65.6]}
      - {system: fixed-strict}
      - {system: multiple-strict}
      - {system: fixed-no-sink}
      - {system: multiple-no-sink}
      - {system: single-10ms-no-sink}
      - {system: single-2ms-no-sink}
      - {system: fixed-tuned}
      - {system: multiple-tuned}
      - {system: selection-best}
