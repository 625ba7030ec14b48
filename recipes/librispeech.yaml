description: LibriSpeech, read English with a large vocabulary, trained on five hours.

corpus: {name: librispeech}
dev: [dev]
tests: [test, test-clean]

systems:
  monophone:
    extends: sentences
    tests: [test]
    training:
      schedule:
        - {type: estimate, passes: 6, hours: 1}
        - {type: split, gaussians: 2, passes: 1, refits: 3, hours: 1}
        - {type: split, gaussians: 4, passes: 1, refits: 3, hours: 1}
        - {type: split, gaussians: 8, frames_per_gaussian: 20, passes: 2, refits: 3, hours: 2}
        - {type: split, share: 0.15, frames_per_gaussian: 20, passes: 2, refits: 4}
        - {type: pronunciations}
    search: {lm_scale: 10, penalty: -5, beam: 160}
    tune: {search.lm_scale: [10, 7, 8.5, 12, 14]}
  triphone: sentences
  best: best-sentences
  network: network

tables:
  - title: Word error (%)
    decimals: 2
    source: >-
      Kaldi's mini_librispeech recipe (SAT on train-clean-5), for dev-clean-2, a part of dev-clean. Its three trigrams
      are the official ones, which have 200,000 words and come from far more text.
    columns:
      - {label: test (a fifth of test-clean), tests: test, interval: true}
      - {label: test-clean, tests: test-clean, interval: true}
      - {label: dev-clean-2, tests: dev-clean-2}
    rows:
      - {system: monophone}
      - {system: triphone}
      - {system: best}
      - {system: network}
      - {label: "Kaldi, small trigram", published: [null, null, 18.10]}
      - {label: "Kaldi, medium trigram", published: [null, null, 16.25]}
      - {label: "Kaldi, full trigram", published: [null, null, 13.45]}
