description: AN4, continuous speech of unseen speakers, from monophones to speaker-adaptive MMI.

corpus: {name: an4}

systems:
  monophone: monophone
  triphone: triphone
  # The flat model cannot tell the homophones O and OH apart, but models of their own partly can.
  best: {extends: best-phones, lexicon: {whole_words: [O, OH]}}
  triphone-bigram: {extends: triphone, language: {type: bigram}}

tables:
  - title: Word error (%) with the flat an4.lm, and in the last row with a bigram of the training text
    decimals: 2
    against: monophone
    source: Kaldi's AN4 recipe (monophone, triphone, SAT), with weights picked on the test set.
    columns:
      - {label: Test, interval: true}
      - {label: p, measure: p}
    rows:
      - {system: monophone, published: [10.61]}
      - {system: triphone, published: [10.48]}
      - {system: best, published: [5.95]}
      - {system: triphone-bigram}
