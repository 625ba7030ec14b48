description: Xiong, Zheng and Wu (2004), SNR-weighted Viterbi, on LibriSpeech in noise, trained on clean speech.

corpus: {name: librispeech}
dev: [dev-noisy]
tests: [test-noisy, test]

systems:
  baseline: sentences-plain
  ss: &ss
    extends: [sentences-plain, parts/quantile-ss]
    tune: {frontend.enhancer.alpha: [1.1, 2.5, 5]}
  ss-weighted:
    <<: *ss
    search: {weighting: {type: snr}, lm_scale: 21}
  ss-constant:
    <<: *ss
    frontend: {enhancer: {alpha: 2.5}}  # what tuning gives `ss-weighted`
    search: {weighting: {type: constant, exponent: 1.5}, lm_scale: 21}
    search_as: ss-weighted
    tune: null

tables:
  - title: Word error (%) on sentences in noise at 5-20 dB
    tests: test-noisy
    against: ss
    columns:
      - {label: In noise, interval: true}
      - {label: ERR, measure: reduction}
      - {label: p, measure: p}
      - {label: p (constant), measure: p, against: ss-constant}
      - {label: Clean, tests: test}
    rows:
      - {label: Baseline, system: baseline}
      - {label: SS, system: ss}
      - {label: Proposed, system: ss-weighted}
      - {label: "Constant exponent, at the same weights", system: ss-constant}
