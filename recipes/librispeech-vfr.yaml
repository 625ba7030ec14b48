description: Tan and Lindberg (2008), variable frame rate, on LibriSpeech in noise, trained on clean speech.

corpus: {name: librispeech}
dev: [dev-noisy]
tests: [test-noisy, test]

systems:
  fixed: sentences-plain
  vfr: {extends: [sentences-plain, parts/vfr], tune: {frontend.placer.base: [6, 9, 12]}}
  # A phone needs three frames, so this one keeps a frame at least every 12 ms.
  vfr-bounded: {extends: [sentences-plain, parts/vfr], frontend: {placer: {base: 14, max_gap_ms: 12}}}
  ss:
    extends: [sentences-plain, parts/ss]
    frontend: {enhancer: &gentle {alpha: 2, beta: 0.2}}
    tune: &strength {frontend.enhancer.alpha: [1, 2, 4]}
  ss-vfr:
    extends: [sentences-plain, parts/ss, parts/vfr]
    frontend: {enhancer: *gentle, placer: {turning_point: 10}}
    tune: *strength

tables:
  - title: Word error (%) on sentences in noise at 5-20 dB
    corner: Method
    tests: test-noisy
    against: fixed
    columns:
      - {label: In noise, interval: true}
      - {label: Reduction, measure: reduction}
      - {label: p, measure: p}
      - {label: Clean, tests: test}
    rows:
      - {label: FFR, system: fixed}
      - {label: SNR-LogE-VFR, system: vfr}
      - {label: "SNR-LogE-VFR, gaps of at most 12 ms", system: vfr-bounded}
      - {label: MSNE-SS, system: ss}
      - {label: MSNE-SS + SNR-LogE-VFR, system: ss-vfr}
