description: Lee et al. (2014), intra- and inter-frame features, on LibriSpeech at 16 kHz, trained and tested in noise.

corpus: {name: librispeech}
train: train-noisy
dev: [dev-noisy]
tests: [test-noisy, test]

common:
  frontend: {frame_ms: 20, normalise: {mean: static}}
  adaptation: {speaker_mean: false}

# Log likelihoods grow with the number of features, and so must the scale and the beam.
systems:
  mfcc: sentences-plain
  plp: {extends: sentences-plain, frontend: {analyser: {type: plp, energy: c0}}}
  gtcc: {extends: sentences-plain, frontend: {analyser: &gtcc {type: gtcc, energy: c0}}}
  method-1:
    extends: sentences-plain
    frontend: {analyser: &intra {<<: *gtcc, intra_frame: true}}
    search: &wider {lm_scale: 17, beam: 295}
  method-2:
    extends: sentences-plain
    frontend: {analyser: *gtcc, dynamics: &three {type: temporal-dct, components: 3}}
    search: *wider
  method-3:
    extends: sentences-plain
    frontend: {analyser: *intra, dynamics: {type: temporal-dct, components: 2}}
    search: *wider
  method-4: &fourth
    extends: sentences-plain
    frontend: {analyser: *intra, dynamics: *three}
    search: {lm_scale: 19, beam: 330}
  method-4-equal: {<<: *fourth, search_as: mfcc}
  third-deltas: {extends: sentences-plain, frontend: {dynamics: {windows: [2, 2, 2]}}, search: *wider}

tables:
  - title: Table 1. Word error (%), trained on sentences in noise at 5-20 dB
    corner: Features
    tests: test-noisy
    against: mfcc
    columns:
      - {label: In noise, interval: true}
      - {label: Reduction, measure: reduction}
      - {label: p, measure: p}
      - {label: p (GTCC), measure: p, against: gtcc}
      - {label: Clean, tests: test}
    rows:
      - {label: MFCC (39), system: mfcc}
      - {label: PLP (39), system: plp}
      - {label: GTCC (39), system: gtcc}
      - {label: Method 1 (52), system: method-1}
      - {label: Method 2 (52), system: method-2}
      - {label: Method 3 (52), system: method-3}
      - {label: Method 4 (65), system: method-4}
      - {label: "Method 4, at MFCC's weights", system: method-4-equal}
      - {label: MFCC with third deltas (52), system: third-deltas}
