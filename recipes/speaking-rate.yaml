description: Ban and Kim (2012), speaking-rate models, trained on AN4 and tested on AN4 and on FSDD.

corpus: {name: an4}

systems: &systems
  baseline: {extends: cfrn, adaptation: {rate: null}}
  cfrn: cfrn
  rate-flat: rate-flat
  rate-variable: rate-variable
  rate-variable-equal: {extends: rate-variable, search_as: baseline}
  more-passes: {extends: an4-triphone, training: {then: [{type: estimate, passes: 3}]}}

tables:
  - &table
    title: Table II. Word accuracy (%) and error reduction
    corner: Algorithm
    measure: accuracy
    decimals: 2
    against: baseline
    source: Ban and Kim (2012), trained on Korean sentences and tested on isolated words.
    columns:
      - {label: Accuracy, interval: true}
      - {label: ERR, measure: reduction}
      - {label: p, measure: p}
      - {label: p (passes), measure: p, against: more-passes}
    rows:
      - {label: Baseline, system: baseline, published: [91.41]}
      - {label: CFRN, system: cfrn, published: [91.88, 5.30]}
      - {label: Proposed (flat), system: rate-flat, published: [92.06, 7.34]}
      - {label: Proposed (var), system: rate-variable, published: [92.13, 8.19]}
      - {label: "Proposed (var), at the baseline's penalty", system: rate-variable-equal}
      - {label: "Baseline, with as many passes", system: more-passes}

paper: &paper Ban and Kim (2012)
claims:
  - {label: Rate-dependent sets on sentences, system: rate-variable, against: baseline, published: [8.19]}
analyses: {rate-histogram: baseline, duration-spread: baseline, accuracy-by-rate: baseline}

parts:
  fsdd:
    corpus: {name: an4-fsdd}
    tests: [fsdd]
    common:
      frontend: {sample_rate: 8000, analyser: {channels: 23}}
      language: {type: grammar, text: "[sil] (zero | one | two | three | four | five | six | seven | eight | nine) [sil]"}
      tune: {search.penalty: null}
    systems: *systems
    tables: [{<<: *table, tests: fsdd}]
    paper: *paper
    claims:
      - {label: Rate-dependent sets on isolated words, system: rate-variable, against: baseline, tests: fsdd, published: [8.19]}
      - {label: CFRN on isolated words, system: cfrn, against: baseline, tests: fsdd, published: [5.3]}
    analyses: {rate-histogram: baseline, accuracy-by-rate: baseline}
