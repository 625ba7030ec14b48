description: AN4, continuous speech of unseen speakers, from monophones to speaker-adaptive MMI.

corpus: {name: an4}

systems:
  # The flat model cannot tell the homophones O and OH apart, but models of their own partly can.
  monophone:
    extends: monophone
    lexicon: &homophones {whole_words: [O, OH]}
    training:
      states: {word: 5}
      then:
        - &mllt {type: mllt, repeat: 3, passes: 1}
        - {type: mmi, repeat: 3, acoustic_scale: 0.05, smoothing: 50}
    tune: &penalties {search.penalty: [0, -15, 15, -30, -50]}
  triphone:
    extends: an4-triphone
    lexicon: *homophones
    training: {states: {word: 5}, then: [*mllt]}
    tune: *penalties
  best: {extends: best-phones, lexicon: *homophones}
  monophone-plain: monophone
  triphone-plain: {extends: an4-triphone, tune: *penalties}
  triphone-bigram:
    extends: an4-triphone
    language: {type: bigram}
    tune: {search.penalty: [0, -15, -30, -50, -75, -110, -150]}

tables:
  - title: Word error (%) with the flat an4.lm, and in the last row with a bigram of the training text
    decimals: 2
    against: monophone-plain
    source: Kaldi's AN4 recipe (monophone, triphone, SAT), with weights picked on the test set.
    columns:
      - {label: Test, interval: true}
      - {label: p, measure: p}
    rows:
      - {system: monophone-plain, published: [10.61]}
      - {system: monophone}
      - {system: triphone-plain, published: [10.48]}
      - {system: triphone}
      - {system: best, published: [5.95]}
      - {system: triphone-bigram}
