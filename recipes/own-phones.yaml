description: Split your own sentences (--corpus), train phone models, and report. Without a lexicon, letters serve.
corpus: {name: own}
systems:
  phones: phones
