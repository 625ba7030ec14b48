description: d
corpus: {name: digits}
dev: [dev_clean, "dev_*_{20,15,10,5,0}"]
tests: [clean, "{train,babble,city,cafe}_{20,15,10,5,0}"]
systems:
  baseline: baseline
  baseline-tuned: baseline-tuned
tables:
  - title: Word error (%)
    against: baseline
    columns:
      - {label: Clean, tests: clean, interval: true}
      - {label: A, tests: "{train,babble,city,cafe}_{20,15,10,5,0}", interval: true}
      - {label: p, tests: "{train,babble,city,cafe}_{20,15,10,5,0}", measure: p}
