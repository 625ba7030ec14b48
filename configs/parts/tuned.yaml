description: Allow silence between words, and tune the word penalty.
language: {type: grammar, text: "sil <$word [sp | sil]> sil"}
search: {penalty: -100}
tune:
  search.penalty: [25, 0, -25, -50, -75, -100, -140, -200, -280]
