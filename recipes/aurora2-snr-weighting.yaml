description: Xiong, Zheng and Wu (2004), SNR-weighted Viterbi, on Aurora-2 (--corpus).
extends: snr-weighting

corpus: {name: aurora2}
dev: [dev]
tests: [clean, "{subway,babble,car,exhibition}_{20,15,10,5,0,-5}"]

claims:
  - &claim
    label: Weighting on top of subtraction, -5 to 20 dB
    system: ss-weighted
    against: ss
    measure: mean-reduction
    tests: "*_*"
    published: [7.1]
  - {<<: *claim, label: "The same, 0 to 10 dB", tests: "*_{10,5,0}", published: [10.5]}
  - {<<: *claim, label: "The same, 15 and 20 dB", tests: "*_{20,15}", published: [3.9]}
  - {<<: *claim, label: "-5 to 20 dB, both tuned", system: ss-weighted-tuned, against: ss-tuned, published: []}

# Of the paper's four noises, Aurora-2 has only babble.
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
    title: Table 3. Word accuracy (%) in subway noise
    rows:
      - {label: "20", tests: subway_20}
      - {label: "15", tests: subway_15}
      - {label: "10", tests: subway_10}
      - {label: "5", tests: subway_5}
      - {label: "0", tests: subway_0}
      - {label: "-5", tests: subway_-5}
  - <<: *table
    title: Table 4. Word accuracy (%) in car noise
    rows:
      - {label: "20", tests: car_20}
      - {label: "15", tests: car_15}
      - {label: "10", tests: car_10}
      - {label: "5", tests: car_5}
      - {label: "0", tests: car_0}
      - {label: "-5", tests: car_-5}
  - <<: *table
    title: Table 5. Word accuracy (%) in exhibition noise
    rows:
      - {label: "20", tests: exhibition_20}
      - {label: "15", tests: exhibition_15}
      - {label: "10", tests: exhibition_10}
      - {label: "5", tests: exhibition_5}
      - {label: "0", tests: exhibition_0}
      - {label: "-5", tests: exhibition_-5}
  - title: Summary. Word error (%) over the four noises
    against: ss
    tests: "*_{10,5,0}"
    columns:
      - {label: 0-10 dB, interval: true}
      - {label: ERR, measure: reduction}
      - {label: p, measure: p}
      - {label: 0-20 dB, tests: "*_{20,15,10,5,0}", interval: true}
