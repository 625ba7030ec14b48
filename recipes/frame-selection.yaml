description: Wu et al. (2006), frame selection, on AN4 phones, noisy digits, and festvox-ru if --corpus gives it.

corpus: {name: an4}
labeller: monophone
jitter_ms: 8
tests: [test, jittered]

systems: &systems
  fixed: {extends: segments, search: {selection: {type: multiple, density: 1}}}  # every frame, over the sink
  multiple: [segments, parts/multiple]
  single-10ms: &single
    extends: segments
    search: {selection: {type: single, density: 1}}
    tune: {search.selection.slope: [4, 16, 64, 256, 1024, 16384, 262144]}
  single-2ms: {<<: *single, search: {selection: {type: single, density: 5}}}
  multiple-no-sink: {extends: [segments, parts/multiple], search: {selection: {sink: false}}}
  single-10ms-no-sink: {<<: *single, search: {selection: {type: single, density: 1, sink: false}}}
  single-2ms-no-sink: {<<: *single, search: {selection: {type: single, density: 5, sink: false}}}
  fixed-no-sink: segments
  fixed-strict: {extends: segments, search: {segments: error}}
  multiple-strict: {extends: [segments, parts/multiple], search: {segments: error}}
  fixed-tuned: {extends: segments, tune: &transitions {search.transition_scale: [0, 1, 2, 4, 8, 16, 32]}}
  multiple-tuned: {extends: [segments, parts/multiple], tune: *transitions}
  multiple-retrained:
    extends: [segments, parts/multiple]
    training: {then: [{type: selected}]}
    tune: *transitions
  selection-best: {extends: segments, search: {selection: {type: pooled}}, tune: *transitions}

tables:
  - &table
    title: Table 1. Phone recognition rate (%), fixed rate and multiple selection
    measure: accuracy
    against: fixed
    source: Wu et al. (2006) on TIMIT.
    columns:
      - {label: Test, interval: true}
      - {label: p, measure: p}
      - {label: p (tuned), measure: p, against: fixed-tuned}
      - {label: Boundaries jittered, tests: jittered}
    rows: &first
      - {label: 10 ms fixed, system: fixed, published: [61.5]}
      - {label: Multiple selection, system: multiple, published: [65.1]}
      - {label: "10 ms fixed, short segments as errors", system: fixed-strict}
      - {label: "Multiple, short segments as errors", system: multiple-strict}
      - {label: "10 ms fixed, no sink", system: fixed-no-sink}
      - {label: "Multiple, no sink", system: multiple-no-sink}
      - {label: "10 ms fixed, tuned", system: fixed-tuned}
      - {label: "Multiple, tuned", system: multiple-tuned}
      - {label: "Multiple, tuned and retrained", system: multiple-retrained}
      - {label: Pooled selection (selection-best), system: selection-best}
  - <<: *table
    title: Table 2. Phone recognition rate (%), single selection
    rows: &second
      - {label: From 10 ms, system: single-10ms, published: [63.1]}
      - {label: From 2 ms, system: single-2ms, published: [65.6]}
      - {label: "From 10 ms, no sink", system: single-10ms-no-sink}
      - {label: "From 2 ms, no sink", system: single-2ms-no-sink}

paper: Wu et al. (2006)
# The published figures are worked out from the recognition rates in their Tables 1 and 2.
claims:
  - {label: Multiple selection against the fixed rate, system: multiple, against: fixed, published: [9.4]}
  - {label: "The same, both with tuned transitions", system: multiple-tuned, against: fixed-tuned}
  - {label: Single selection from 2 ms, system: single-2ms, against: fixed, published: [10.6]}
analyses: {position-penalty: single-2ms, selected-spread: multiple}

parts:
  festvox:
    corpus: {name: festvox-ru, optional: true}
    tests: [festvox]
    systems: *systems
    tables:
      - &russian
        <<: *table
        tests: festvox
        columns:
          - {label: Test, interval: true}
          - {label: p, measure: p}
          - {label: p (tuned), measure: p, against: fixed-tuned}
      - {<<: *russian, title: "Table 2. Phone recognition rate (%), single selection", rows: *second}
    analyses: {selected-spread: multiple}

  digits:
    corpus: {name: digits}
    dev: [dev_clean, "dev_*_{15,10,5}"]
    tests: [clean, &noisy "{train,babble,city,cafe}_{20,15,10,5,0}"]
    systems:
      fixed: baseline
      multiple: [baseline, parts/multiple]
      fixed-tuned: {extends: baseline-tuned, tune: &grid {search.penalty: [0, -25, -50, -100, -140, -200, -280]}}
      multiple-tuned: {extends: [baseline-tuned, parts/multiple], tune: *grid}
      multiple-no-sink: {extends: [baseline-tuned, parts/multiple], search: {selection: {sink: false}}, tune: *grid}
      pooled: {extends: baseline-tuned, search: {selection: {type: pooled, sharpness: 0.05}}, tune: *grid}
      skipping: {extends: baseline-tuned, search: {selection: {type: pooled, density: 1, skip_cost: 25}}, tune: *grid}
      vfr-tuned: {extends: [vfr, parts/tuned], tune: *grid}
      selection-best: {extends: selection-best, tune: *grid}
    tables:
      - title: Continuous recognition. Word error (%)
        tests: *noisy
        against: fixed-tuned
        columns:
          - {label: Clean, tests: clean}
          - {label: "Set A, 0-20 dB", interval: true}
          - {label: Reduction, measure: reduction}
          - {label: p, measure: p}
          - {label: p (vfr-tuned), measure: p, against: vfr-tuned}
