description: An open Aurora-2. Noisy digit strings, with clean and multi-condition training and sets A, B and C.

corpus: {name: digits}
dev: [dev_clean, "dev_*_{20,15,10,5,0}"]
tests: [clean, "{train,babble,city,cafe,boat,rain,white,pink,train-mirs,city-mirs}_{20,15,10,5,0,-5}"]

systems:
  baseline: baseline
  baseline-tuned: baseline-tuned
  multi-condition: {extends: baseline-tuned, train: train_multi}
  best: best
  best-multi: {extends: best-multi, train: train_multi}
  network: {extends: network-words, train: train_multi}
  best-new-speaker:
    extends: best
    hold_out_speakers: true
    tests: [clean, &set-a "{train,babble,city,cafe}_{20,15,10,5,0}"]

tables:
  - title: Word error (%), averaged over 0-20 dB
    tests: *set-a
    against: baseline
    columns:
      - {label: Clean, tests: clean, interval: true}
      - {label: Set A, interval: true}
      - {label: Set B, tests: "{boat,rain,white,pink}_{20,15,10,5,0}"}
      - {label: Set C, tests: "*-mirs_{20,15,10,5,0}"}
      - {label: p (set A), measure: p}
  - title: Word error (%) on set A, by SNR
    columns:
      - {label: 20 dB, tests: "{train,babble,city,cafe}_20"}
      - {label: 15 dB, tests: "{train,babble,city,cafe}_15"}
      - {label: 10 dB, tests: "{train,babble,city,cafe}_10"}
      - {label: 5 dB, tests: "{train,babble,city,cafe}_5"}
      - {label: 0 dB, tests: "{train,babble,city,cafe}_0"}
      - {label: -5 dB, tests: "{train,babble,city,cafe}_-5"}
