description: Xiong, Zheng and Wu (2004), SNR-weighted Viterbi, Tables 1 to 5, on the open digits.

corpus: {name: digits}
dev: [dev_clean, "dev_*_{20,15,10,5,0}"]
tests: [clean, "{babble,train,pink,white,city,cafe}_{20,15,10,5,0,-5}"]

systems:
  baseline: baseline
  baseline-tuned: baseline-tuned
  ss: [baseline, parts/quantile-ss]
  ss-weighted: ss-weighted
  ss-constant: {extends: ss-weighted, search: {weighting: {type: constant, exponent: 1.5}}}
  ss-printed: {extends: [baseline, parts/quantile-ss], frontend: {enhancer: {noise: {forgetting: 0.05}}}}
  ss-tuned:
    extends: [baseline, parts/quantile-ss, parts/tuned]
    tune: &strength {frontend.enhancer.alpha: [0.7, 1.1, 2, 4, 8]}
  ss-weighted-tuned: &tuned {extends: [ss-weighted, parts/tuned], tune: *strength}
  ss-weighted-equal: {<<: *tuned, search_as: ss-tuned}

paper: Xiong et al. (2004)
# Each of their averages is the mean of the reductions in the cells of Tables 2 to 5.
claims:
  - &claim
    label: Weighting on top of subtraction, -5 to 20 dB
    system: ss-weighted
    against: ss
    measure: mean-reduction
    tests: "{babble,train,pink,white}_*"
    published: [7.1]
  - {<<: *claim, label: "The same, 0 to 10 dB", tests: "{babble,train,pink,white}_{10,5,0}", published: [10.5]}
  - {<<: *claim, label: "The same, 15 and 20 dB", tests: "{babble,train,pink,white}_{20,15}", published: [3.9]}
  - {<<: *claim, label: "-5 to 20 dB, both tuned", system: ss-weighted-tuned, against: ss-tuned, published: []}
analyses: {weighting-curve: ss-weighted}

tables:
  - &table
    title: Table 1. Word accuracy (%) on clean speech
    corner: SNR (dB)
    measure: accuracy
    source: Xiong et al. (2004) on isolated Chinese names.
    columns:
      - {label: Baseline, system: baseline}
      - {label: SS, system: ss}
      - {label: Proposed, system: ss-weighted}
      - {label: ERR, system: ss-weighted, measure: reduction, against: ss}
      - {label: p (SS), system: ss-weighted, measure: p, against: ss}
      - {label: Constant, system: ss-constant}
      - {label: Tuned baseline, system: baseline-tuned}
    rows:
      - {label: Clean, tests: clean, published: [97.2]}
  - <<: *table
    title: "Table 2. Word accuracy (%) in babble noise"
    rows:
      - {label: "20", tests: babble_20, published: [96.91, 96.82, 96.87, 1.6]}
      - {label: "15", tests: babble_15, published: [95.35, 96.03, 96.08, 1.3]}
      - {label: "10", tests: babble_10, published: [89.83, 92.19, 92.76, 7.3]}
      - {label: "5", tests: babble_5, published: [72.28, 81.47, 83.64, 11.7]}
      - {label: "0", tests: babble_0, published: [37.37, 54.52, 59.97, 12.0]}
      - {label: "-5", tests: babble_-5, published: [12.68, 23.94, 26.39, 3.2]}
  - <<: *table
    title: "Table 3. Word accuracy (%) in train noise (published: factory noise)"
    rows:
      - {label: "20", tests: train_20, published: [96.51, 97.03, 97.06, 1.0]}
      - {label: "15", tests: train_15, published: [93.71, 95.36, 95.68, 6.9]}
      - {label: "10", tests: train_10, published: [85.04, 91.59, 92.27, 8.1]}
      - {label: "5", tests: train_5, published: [59.43, 78.79, 81.39, 12.3]}
      - {label: "0", tests: train_0, published: [24.46, 49.46, 55.3, 11.6]}
      - {label: "-5", tests: train_-5, published: [7.24, 16.83, 19.89, 3.7]}
  - <<: *table
    title: "Table 4. Word accuracy (%) in pink noise"
    rows:
      - {label: "20", tests: pink_20, published: [96.16, 96.79, 96.95, 5.0]}
      - {label: "15", tests: pink_15, published: [92.83, 95.79, 95.98, 4.5]}
      - {label: "10", tests: pink_10, published: [82.95, 91.31, 92.24, 10.7]}
      - {label: "5", tests: pink_5, published: [55.99, 79.64, 81.98, 11.5]}
      - {label: "0", tests: pink_0, published: [20.1, 48.45, 54.49, 11.7]}
      - {label: "-5", tests: pink_-5, published: [6.1, 13.92, 18.02, 4.8]}
  - <<: *table
    title: "Table 5. Word accuracy (%) in white noise"
    rows:
      - {label: "20", tests: white_20, published: [93.28, 95.02, 95.19, 3.4]}
      - {label: "15", tests: white_15, published: [87.08, 92.36, 92.95, 7.7]}
      - {label: "10", tests: white_10, published: [71.19, 84.76, 86.2, 9.4]}
      - {label: "5", tests: white_5, published: [39.93, 66.31, 69.98, 10.9]}
      - {label: "0", tests: white_0, published: [11.59, 31.98, 37.6, 8.3]}
      - {label: "-5", tests: white_-5, published: [3.96, 8.36, 10.04, 1.8]}
  - title: Summary. Word error (%) over the four noises
    against: ss
    tests: "{babble,train,pink,white}_{10,5,0}"
    columns:
      - {label: 0-10 dB, interval: true}
      - {label: ERR, measure: reduction}
      - {label: p, measure: p}
      - {label: p (baseline), measure: p, against: baseline}
      - {label: p (ss-tuned), measure: p, against: ss-tuned}
      - {label: 0-20 dB, tests: "{babble,train,pink,white}_{20,15,10,5,0}", interval: true}
      - {label: "Set A, 0-10 dB", tests: "{train,babble,city,cafe}_{10,5,0}"}
