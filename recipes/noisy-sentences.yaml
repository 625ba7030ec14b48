description: An open Aurora-4. Read sentences (A) clean, (B) in noise, (C) in rooms and (D) in both.

corpus:
  name: noisy-sentences
  sets:
    train-multi:
      of: train
      session: 20
      noise: [synthetic, synthetic, babble, city, rain]
      snr: "5:20"
      noise_share: 0.6
      reshape: true
      room: simulated
      rt60: "0.2:1"
      room_share: 0.5
dev: ["dev-{a,b,c,d}"]
tests: ["test-{a,b,c,d}"]

systems:
  clean: best-sentences
  compensated:
    extends: robust-sentences
    tests: &everything ["test-{a,b,c,d}", &arrays "test-{c,d}-array", test-disturbed]
  multi-condition: {extends: best-sentences, train: train-multi, tune: {search.lm_scale: [18, 10, 12, 14, 16]}}
  network: {extends: robust-network, tests: *everything}

  # Each of the others changes one thing in `compensated` or in `network`.
  no-vts: {<<: &gaussians {extends: robust-sentences, search_as: compensated, tune: null}, adaptation: {compensation: null}}
  no-wpe: {<<: *gaussians, frontend: {waveform: {wpe: null}}}
  no-tail: {<<: *gaussians, frontend: {waveform: {tail: null}}}
  leaving-out: {<<: *gaussians, search: {leave_out: {}}, tests: &disturbed ["test-{a,b,c,d}", test-disturbed]}
  # The exponent reaches 2, and the language model's weight has to follow it.
  weighting: {extends: [robust-sentences, parts/weighted], tune: {search.lm_scale: [18, 24, 28, 32, 36]}}
  vfr: {extends: [robust-sentences, parts/vfr], frontend: {placer: {base: 14, max_gap_ms: 12}}}
  beamformer: {<<: *gaussians, frontend: {waveform: {delay_and_sum: {}}}, tests: [*arrays]}

  network-vts: {<<: &network {extends: robust-network, search_as: network, tune: null}, adaptation: {compensation: {}}}
  network-wpe: {<<: *network, frontend: {waveform: {wpe: {}, in_training: false}}, tests: ["test-{a,b,c,d}", *arrays]}
  network-tail: {<<: *network, frontend: {waveform: {tail: {}, in_training: false}}}
  network-leaving-out: {<<: *network, search: {leave_out: {}}, tests: *disturbed}
  network-weighting:
    extends: [robust-network, parts/weighted]
    tune: {search.lm_scale: [19, 16, 22, 25], search.penalty: [-15, -5, -25, -35]}
  network-thinning: {<<: *network, search: {thinning: {}}}
  network-beamformer: {<<: *network, frontend: {waveform: {delay_and_sum: {}, in_training: false}}, tests: [*arrays]}
  network-wpe-beamformer:
    <<: *network
    frontend: {waveform: {wpe: {}, delay_and_sum: {}, in_training: false}}
    tests: [*arrays]

tables:
  - &table
    title: Word error (%)
    tests: "test-{b,c,d}"
    against: clean
    columns:
      - {label: A, tests: test-a}
      - {label: B, tests: test-b}
      - {label: C, tests: test-c}
      - {label: D, tests: test-d}
      - {label: "Mean of B, C and D", interval: true}
      - {label: Reduction, measure: reduction}
      - {label: p, measure: p}
    rows:
      - {label: "Gaussians, trained on clean speech", system: clean}
      - {label: "the same, with compensation", system: compensated}
      - {label: "Gaussians, trained on many conditions", system: multi-condition}
      - {label: The network, system: network}
  - <<: *table
    title: Ablation of the compensated Gaussians, word error (%)
    against: compensated
    rows:
      - {label: As they are, system: compensated}
      - {label: without VTS, system: no-vts}
      - {label: without WPE, system: no-wpe}
      - {label: without suppressing the tail, system: no-tail}
      - {label: leaving frames out, system: leaving-out}
      - {label: with SNR weighting, system: weighting}
      - {label: with a variable frame rate, system: vfr}
  - <<: *table
    title: Ablation of the network, word error (%)
    against: network
    rows:
      - {label: As it is, system: network}
      - {label: with VTS, system: network-vts}
      - {label: with WPE, system: network-wpe}
      - {label: suppressing the tail, system: network-tail}
      - {label: leaving frames out, system: network-leaving-out}
      - {label: with SNR weighting, system: network-weighting}
      - {label: with thinning, system: network-thinning}
  - title: Two microphones, word error (%)
    columns:
      - {label: C, tests: test-c-array}
      - {label: D, tests: test-d-array}
      - {label: Mean, tests: *arrays, interval: true}
    rows:
      - {label: Compensated Gaussians, system: compensated}
      - {label: "the same, with delay-and-sum", system: beamformer}
      - {label: The network, system: network}
      - {label: with WPE, system: network-wpe}
      - {label: with delay-and-sum, system: network-beamformer}
      - {label: with both, system: network-wpe-beamformer}
  - title: Barks, sneezes, ticks, clicks and dropouts, word error (%)
    columns:
      - {label: Disturbed, tests: test-disturbed, interval: true}
    rows:
      - {label: Compensated Gaussians, system: compensated}
      - {label: "the same, leaving frames out", system: leaving-out}
      - {label: The network, system: network}
      - {label: "the same, leaving frames out", system: network-leaving-out}
