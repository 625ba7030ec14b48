description: Ban and Kim (2012), speaking-rate models, on LibriSpeech's fast, middle and slow sentences.

corpus: {name: librispeech}
dev: [dev]

systems:
  baseline: {extends: sentences-plain, training: &measured {then: [{type: rates}]}}
  cfrn: {extends: sentences-plain, training: *measured, adaptation: {rate: {}}}
  # Nearly all sentences lie within 30% of the mean rate.
  rate-flat:
    extends: sentences-plain
    training:
      then:
        - &rates
          type: rates
          variable: false
          sets: [[0.7, 0.76], [0.83, 0.9], [0.96, 1.04], [1.1, 1.17], [1.24, 1.3]]
          passes: 3
  rate-variable: &variable {extends: sentences-plain, training: {then: [{<<: *rates, variable: true}]}}
  rate-variable-equal: {<<: *variable, search_as: baseline}
  # The control: as many passes over as many frames, but one set for all rates.
  one-set: {extends: sentences-plain, training: {then: [{<<: *rates, sets: [[0.83, 1.17]]}]}}

tables:
  - title: Table II. Word accuracy (%) and error reduction
    corner: Algorithm
    measure: accuracy
    decimals: 2
    against: baseline
    source: Ban and Kim (2012), trained on Korean sentences and tested on isolated words.
    columns:
      - {label: Accuracy, interval: true}
      - {label: ERR, measure: reduction}
      - {label: p, measure: p}
      - {label: p (one set), measure: p, against: one-set}
    rows:
      - {label: Baseline, system: baseline, published: [91.41]}
      - {label: CFRN, system: cfrn, published: [91.88, 5.30]}
      - {label: Proposed (flat), system: rate-flat, published: [92.06, 7.34]}
      - {label: Proposed (var), system: rate-variable, published: [92.13, 8.19]}
      - {label: "Proposed (var), at the baseline's weights", system: rate-variable-equal}
      - {label: "One set, on as many warped frames", system: one-set}

analyses: {rate-histogram: baseline, duration-spread: baseline, accuracy-by-rate: baseline}
