description: TIMIT (--corpus), phone recognition with 48 phones trained and 39 scored, on the core test set.

corpus: {name: timit}
dev: [dev]
tests: [test]
fold: {ao: aa, ax: ah, ix: ih, el: l, en: n, zh: sh, cl: pau, vcl: pau, epi: pau}

systems:
  monophone: timit-monophone
  triphone: timit-triphone
  best: timit-best
  network: timit-network

tables:
  - title: Phone error (%) on the core test set, with a phone bigram
    source: Kaldi's TIMIT recipe (monophone, triphone, and LDA + MLLT + SAT).
    against: monophone
    columns:
      - {label: Core test, interval: true}
      - {label: p, measure: p}
    rows:
      - {system: monophone, published: [32.7]}
      - {system: triphone, published: [25.6]}
      - {system: best, published: [21.6]}
      - {system: network}
