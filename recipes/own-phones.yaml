description: The same with phone models, for ordinary sentences. Letters serve if no lexicon lies beside them.
corpus: {name: own}
systems:
  phones: phones
