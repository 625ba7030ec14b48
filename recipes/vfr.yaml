description: Tan and Lindberg (2008), variable frame rate, Tables 1 to 3, on the open digits.

corpus: {name: digits}
dev: [dev_clean, "dev_*_{20,15,10,5,0}"]
tests: [clean, &noisy "{train,babble,city,cafe}_{20,15,10,5,0}"]

systems:
  baseline: baseline
  baseline-tuned: baseline-tuned
  vfr-cepstral: &cepstral {extends: baseline, frontend: {placer: {type: cepstral, alpha: 5}}}  # Zhu and Alwan
  vfr-energy: &energy {extends: baseline, frontend: {placer: {type: energy}}}
  vfr: vfr
  vfr-online: {extends: vfr, frontend: {placer: {forgetting: 0.9995}}}
  vfr-steady: [baseline, parts/steady-vfr]
  vfr-tuned: [vfr, parts/tuned]
  vfr-equal: {extends: [vfr, parts/tuned], search_as: baseline-tuned}
  vfr-cepstral-tuned: {<<: *cepstral, extends: [baseline, parts/tuned]}
  vfr-energy-tuned: {<<: *energy, extends: [baseline, parts/tuned]}
  ss: ss
  ss-vfr: ss-vfr
  ss-tuned: [ss, parts/tuned]
  ss-vfr-tuned: [ss-vfr, parts/tuned]
  # Coded features at so many bits a second. VFR chooses the frames that are sent, and the server repeats them.
  dsr-4400: &coded [baseline, parts/dsr]
  dsr-3500:
    extends: *coded
    frontend: {placer: &sparse {type: snr-energy, shift_ms: 2, min_gap_ms: 6, max_gap_ms: 260}, coder: {bit_rate: 3500}}
  dsr-1500: {extends: *coded, frontend: {placer: *sparse, coder: {bit_rate: 1500}}}

paper: Tan and Lindberg (2008)
# The published figures are worked out from the averages in their Tables 1 to 3.
claims:
  - {label: VFR against the fixed rate, system: vfr, against: baseline, tests: &set-a "*_{20,15,10,5,0}", published: [25.8]}
  - {label: "The same, both with a tuned penalty", system: vfr-tuned, against: baseline-tuned, tests: *set-a}
  - {label: VFR against log-energy VFR, system: vfr, against: vfr-energy, tests: *set-a, published: [8.6]}
  - {label: VFR against cepstral VFR, system: vfr, against: vfr-cepstral, tests: *set-a, published: [2.7]}
  - {label: VFR on top of subtraction, system: ss-vfr, against: ss, tests: *set-a, published: [35.9]}
  - {label: VFR at 1.5 kbit/s against 4.4, system: dsr-1500, against: dsr-4400, tests: *set-a, published: [17.6]}
analyses: {placed-frames: [vfr-cepstral, vfr]}

tables:
  - &table
    title: Table 1. Word error (%) of frame placers, set A at 0-20 dB
    corner: Method
    source: Tan and Lindberg (2008) on Aurora-2, whose four noises are subway, babble, car and exhibition.
    tests: *noisy
    against: baseline
    columns:
      - &first {label: Train, tests: "train_{20,15,10,5,0}"}
      - &second {label: Babble, tests: "babble_{20,15,10,5,0}"}
      - &third {label: City, tests: "city_{20,15,10,5,0}"}
      - &fourth {label: Cafe, tests: "cafe_{20,15,10,5,0}"}
      - &average {label: Average, interval: true}
      - &clean {label: Clean, tests: clean}
      - &p {label: p, measure: p}
      - &p-tuned {label: p (tuned), measure: p, against: baseline-tuned}
    rows:
      - {label: FFR, system: baseline, published: [30.5, 50.1, 39.4, 34.6, 38.7, 1.0]}
      - {label: "FFR, tuned", system: baseline-tuned}
      - {label: VFR (alpha = 5), system: vfr-cepstral, published: [28.9, 29.0, 28.9, 31.1, 29.5, 3.5]}
      - {label: LogE-VFR, system: vfr-energy, published: [null, null, null, null, 31.4, 1.1]}
      - {label: SNR-LogE-VFR, system: vfr, published: [28.3, 27.8, 29.2, 29.6, 28.7, 1.4]}
      - {label: "SNR-LogE-VFR, tuned", system: vfr-tuned}
      - {label: "SNR-LogE-VFR, online", system: vfr-online}
      - {label: Steady VFR, system: vfr-steady}
  - <<: *table
    title: Table 2. Word error (%) with spectral subtraction, set A at 0-20 dB
    rows:
      - {label: MSNE-SS, system: ss, published: [31.9, 43.0, 25.6, 34.1, 33.7, 1.5]}
      - {label: MSNE-SS + SNR-LogE-VFR, system: ss-vfr, published: [19.7, 26.4, 18.6, 21.7, 21.6, 1.3]}
  - <<: *table
    title: Table 3. Word error (%) of coded features, set A at 0-20 dB
    columns: [{label: kbit/s, measure: bit-rate}, *first, *second, *third, *fourth, *average, *clean, *p, *p-tuned]
    rows:
      - {label: ETSI-DSR, system: dsr-4400, published: [4.4, 32.3, 50.4, 40.6, 36.1, 39.8, 1.0]}
      - {label: 2D-DCT, published: [1.45, null, null, null, null, 40.5, 1.6]}
      - {label: GOP, published: [2.57, null, null, null, null, null, 2.5]}
      - {label: GOP, published: [1.27, null, null, null, null, null, 2.6]}
      - {label: SNR-LogE-VFR-DSR, system: dsr-3500, published: [3.5, 34.0, 31.6, 34.8, 34.6, 33.7, 1.0]}
      - {label: SNR-LogE-VFR-DSR, system: dsr-1500, published: [1.5, 34.3, 30.9, 33.0, 33.0, 32.8, 1.2]}
  - title: Fair trial. Word error (%) with every system's penalty tuned, set A at 0-20 dB
    tests: *noisy
    against: baseline-tuned
    columns:
      - {label: Clean, tests: clean}
      - {label: Set A, interval: true}
      - {label: Reduction, measure: reduction}
      - {label: p, measure: p}
      - {label: p (VFR), measure: p, against: vfr-tuned}
    rows:
      - {label: FFR, system: baseline-tuned}
      - {label: VFR (alpha = 5), system: vfr-cepstral-tuned}
      - {label: LogE-VFR, system: vfr-energy-tuned}
      - {label: SNR-LogE-VFR, system: vfr-tuned}
      - {label: "SNR-LogE-VFR, at FFR's penalty", system: vfr-equal}
      - {label: MSNE-SS, system: ss-tuned}
      - {label: MSNE-SS + SNR-LogE-VFR, system: ss-vfr-tuned}
