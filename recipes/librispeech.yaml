description: LibriSpeech, read English with a large vocabulary, trained on five hours.
corpus: {name: librispeech}
dev: [dev]
tests: [test, test-clean]
systems:
  triphone: sentences
