description: Aurora-2 (--corpus), clean and multi-condition training, sets A, B and C.

corpus: {name: aurora2}
dev: [dev]  # training speakers that are held out for tuning
tests: ["clean*", "*_{20,15,10,5,0,-5}"]

systems:
  baseline: baseline
  baseline-tuned: baseline-tuned
  multi-condition: {extends: baseline, train: train_multi}
  best: best
  best-multi: {extends: best-multi, train: train_multi}
  network: {extends: network-words, train: train_multi}

tables:
  - title: Word accuracy (%), averaged over 0-20 dB
    measure: accuracy
    decimals: 2
    against: baseline
    source: >-
      the ES 201 108 front end on Aurora-2, from the results that come with the corpus's scripts. Their overall figure
      is worked out here as 0.4 A + 0.4 B + 0.2 C, like ours.
    columns:
      - {label: Clean, tests: clean}
      - {label: Set A, tests: &a "{subway,babble,car,exhibition}_{20,15,10,5,0}"}
      - {label: Set B, tests: &b "{restaurant,street,airport,station}_{20,15,10,5,0}"}
      - {label: Set C, tests: &c "*-mirs_{20,15,10,5,0}"}
      - {label: Overall, weights: &overall {*a : 0.4, *b : 0.4, *c : 0.2}, interval: true}
      - {label: p, weights: *overall, measure: p}
    rows:
      - {system: baseline, published: [null, 61.34, 55.74, 66.14, 60.06]}
      - {system: baseline-tuned}
      - {system: multi-condition, published: [null, 87.81, 86.27, 83.77, 86.39]}
      - {system: best}
      - {system: best-multi}
      - {system: network}
  - title: Word accuracy (%) by SNR, averaged over all noises
    measure: accuracy
    decimals: 2
    columns:
      - {label: 20 dB, tests: "*_20"}
      - {label: 15 dB, tests: "*_15"}
      - {label: 10 dB, tests: "*_10"}
      - {label: 5 dB, tests: "*_5"}
      - {label: 0 dB, tests: "*_0"}
      - {label: -5 dB, tests: "*_-5"}
