description: The same with phone models, for recordings that have a lexicon.txt beside them.
corpus: {name: own}
systems:
  phones: phones
