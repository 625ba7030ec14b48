description: Split your own recordings (--corpus), train whole-word models, and report.
corpus: {name: own}
systems:
  words: words
