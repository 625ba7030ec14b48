description: Wu et al. (2006), frame selection, on LibriSpeech's phones, which last as long as TIMIT's.
extends: frame-selection

corpus: {name: librispeech}
labeller: sentences-plain
dev: [dev]
parts: null
