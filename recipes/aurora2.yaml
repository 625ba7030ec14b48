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

tables:
  - title: Word accuracy (%), averaged over 0-20 dB
    measure: accuracy
    decimals: 2
    against: baseline
    tests: "*_{20,15,10,5,0}"  # ten noises, so this is 0.4 A + 0.4 B + 0.2 C
    columns:
      - {label: Clean, tests: clean}
      - {label: Set A, tests: "{subway,babble,car,exhibition}_{20,15,10,5,0}"}
      - {label: Set B, tests: "{restaurant,street,airport,station}_{20,15,10,5,0}"}
      - {label: Set C, tests: "*-mirs_{20,15,10,5,0}"}
      - {label: Overall, interval: true}
      - {label: p, measure: p}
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
