description: An open TIMIT. Continuous recognition of LibriSpeech's phones, with the TIMIT systems and frame selection.

corpus: {name: librispeech}
labeller: sentences-plain
dev: [dev]

common:
  language: {pause_cost: 1}  # unlike TIMIT's, these pauses are not scored

systems:
  monophone: timit-monophone
  triphone: timit-triphone
  best: timit-best
  network: timit-network
  multiple: [timit-monophone, parts/multiple]
  multiple-equal: {extends: [timit-monophone, parts/multiple], search: {transition_scale: 1}, search_as: monophone, tune: null}

tables:
  - title: Phone error (%) with a phone bigram
    against: monophone
    columns:
      - {label: Test, interval: true}
      - {label: p, measure: p}
    rows:
      - {system: monophone}
      - {label: "monophone, multiple selection", system: multiple}
      - {label: "the same, at the monophones' weights", system: multiple-equal}
      - {system: triphone}
      - {system: best}
      - {system: network}
