description: Two of the papers' methods on a hybrid network, Wu's multiple selection and Xiong's SNR weighting. It needs PyTorch.

corpus: {name: librispeech}
labeller: sentences-plain
dev: [dev]

common:
  language: {pause_cost: 1}

systems:
  network: timit-network
  multiple:  # candidates every 10 ms, at each of which the network is run
    extends: timit-network
    search: {selection: {type: multiple, density: 3}}
    tune: {search.selection.jump_cost: [0, 3, 10]}
  pooled:  # the same candidates at a fixed rate
    extends: timit-network
    search: {selection: {type: pooled, density: 3, sharpness: 0.1}}

tables:
  - title: Phone error (%) of the network with Wu's selection
    against: network
    columns:
      - {label: Test, interval: true}
      - {label: p, measure: p}

parts:
  digits:
    corpus: {name: digits}
    train: train_multi
    dev: [dev_clean, "dev_*_{20,15,10,5,0}"]
    tests: [clean, "{train,babble,city,cafe,boat,rain,white,pink}_{20,15,10,5,0}"]
    systems:
      network: network-words
      weighted:
        extends: [network-words, parts/weighted]
        tune: {search.weighting.delta: [1, 0.3, 3]}
    tables:
      - title: Word error (%) of the network with Xiong's weighting, at 0-20 dB
        against: network
        columns:
          - {label: Clean, tests: clean}
          - {label: Set A, tests: &set-a "{train,babble,city,cafe}_{20,15,10,5,0}", interval: true}
          - {label: p, tests: *set-a, measure: p}
          - {label: Set B, tests: &set-b "{boat,rain,white,pink}_{20,15,10,5,0}", interval: true}
          - {label: p (set B), tests: *set-b, measure: p}
