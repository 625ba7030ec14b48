description: Lee et al. (2014), intra- and inter-frame features, Tables 1 and 2, on the open digits.

corpus: {name: digits}
dev: [dev_clean, "dev_*_{15,10,5}"]
tests: [clean, &noisy "{train,babble,city,cafe}_{20,15,10,5,0}"]

# Every system tunes its own penalty, since more features make for larger log likelihoods.
systems:
  baseline: baseline
  mfcc: mfcc
  plp: &plp {extends: mfcc, frontend: {analyser: {type: plp, energy: c0, low_hz: 200}}}
  gtcc: &gtcc {extends: mfcc, frontend: {analyser: &gammatone {type: gtcc, energy: c0, low_hz: 200}}}
  method-1: &first {extends: mfcc, frontend: {analyser: &intra {<<: *gammatone, intra_frame: true}}}
  method-2: &second {extends: mfcc, frontend: {analyser: *gammatone, dynamics: &dct {type: temporal-dct, components: 3}}}
  method-3: &third {extends: mfcc, frontend: {analyser: *intra, dynamics: {<<: *dct, components: 2}}}
  method-4: &fourth {extends: mfcc, frontend: {analyser: *intra, dynamics: *dct}}
  method-4-equal: {<<: *fourth, search_as: mfcc}
  mfcc-wiener: &wiener [mfcc, parts/wiener]
  plp-wiener: {<<: *plp, extends: *wiener}
  gtcc-wiener: {<<: *gtcc, extends: *wiener}
  method-1-wiener: {<<: *first, extends: *wiener}
  method-2-wiener: {<<: *second, extends: *wiener}
  method-3-wiener: {<<: *third, extends: *wiener}
  method-4-wiener: {<<: *fourth, extends: *wiener}
  method-4-wiener-equal: {<<: *fourth, extends: *wiener, search_as: mfcc-wiener}

paper: Lee et al. (2014)
# The published figures are worked out from their totals, each of which is the mean of an office and four noisy places.
claims:
  - &claim
    label: Method 4 against MFCC, in sentence errors
    system: method-4
    against: mfcc
    unit: sentence
    weights: &total {clean: 1, "*_{20,15,10,5,0}": 4}
    published: [15.8]
  - {<<: *claim, label: The same after a Wiener filter, system: method-4-wiener, against: mfcc-wiener, published: [18.5]}
  - {<<: *claim, label: Method 4 against GTCC, against: gtcc, published: [13.2]}

tables:
  - &table
    title: Table 1. Sentence recognition rate (%) without enhancement; noises at 0-20 dB
    corner: Features
    measure: sentence-accuracy
    source: Lee et al. (2014) on Korean voice search, whose columns are office, bus, restaurant, home, subway and total.
    tests: *noisy
    against: mfcc
    columns:
      - {label: Clean, tests: clean}
      - {label: City, tests: "city_*"}
      - {label: Cafe, tests: "cafe_*"}
      - {label: Babble, tests: "babble_*"}
      - {label: Train, tests: "train_*"}
      - {label: Total, weights: *total, interval: true}
      - {label: p, weights: *total, measure: p, unit: sentence}
      - {label: Word accuracy in noise, measure: accuracy}
    rows:
      - {label: MFCC (39), system: mfcc, published: [61.33, 12.33, 18.17, 32.22, 12.37, 27.28]}
      - {label: PLP (39), system: plp, published: [59.67, 15.33, 22.5, 30.72, 14.63, 28.57]}
      - {label: GTCC (39), system: gtcc, published: [60.67, 16.83, 21.5, 34.22, 13.76, 29.4]}
      - {label: Method 1, system: method-1, published: [66.67, 19.17, 24.67, 38.56, 17.6, 33.33]}
      - {label: Method 2, system: method-2, published: [67.83, 23.67, 27.33, 40.07, 20.03, 35.79]}
      - {label: Method 3, system: method-3, published: [70.33, 23.67, 29.83, 39.4, 21.78, 37.0]}
      - {label: Method 4, system: method-4, published: [71.83, 26.67, 29.67, 42.74, 22.82, 38.75]}
      - {label: "Method 4, at MFCC's penalty", system: method-4-equal}
      - {label: "Aurora-2 baseline, untuned", system: baseline}
  - <<: *table
    title: Table 2. Sentence recognition rate (%) after a Wiener filter; noises at 0-20 dB
    against: mfcc-wiener
    rows:
      - {label: MFCC (39), system: mfcc-wiener, published: [68.33, 27.5, 35.67, 35.56, 26.31, 38.67]}
      - {label: PLP (39), system: plp-wiener, published: [67.33, 31.5, 40.5, 35.56, 30.31, 41.04]}
      - {label: GTCC (39), system: gtcc-wiener, published: [69.08, 32.33, 37.83, 38.23, 28.57, 41.21]}
      - {label: Method 1, system: method-1-wiener, published: [71.83, 36.33, 42.67, 43.91, 32.58, 45.46]}
      - {label: Method 2, system: method-2-wiener, published: [73.67, 37.0, 46.0, 45.74, 35.37, 47.56]}
      - {label: Method 3, system: method-3-wiener, published: [77.33, 38.5, 48.5, 43.74, 35.71, 48.76]}
      - {label: Method 4, system: method-4-wiener, published: [76.5, 41.83, 48.83, 46.91, 36.06, 50.03]}
      - {label: "Method 4, at MFCC's penalty", system: method-4-wiener-equal}
