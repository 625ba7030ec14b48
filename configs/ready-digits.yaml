description: English digits and "oh", from FSDD (CC BY-SA 4.0) and CMU AN4, for any voice and microphone.
extends: best

# AN4's other words get phone models, so that its digits can be learnt from whole utterances.
lexicon:
  units: phones
  whole_words: [zero, oh, one, two, three, four, five, six, seven, eight, nine]
language:
  type: grammar
  text: "[sil] {(zero | oh | one | two | three | four | five | six | seven | eight | nine) [sil]}"
search: {penalty: -40, leave_out: {clarity: 1.65}}
training:
  speeds: [0.95, 1.05]
  states: {word: 12}  # digits in a sentence are shorter than digits alone
  then:
    - {type: widen}
    - {type: trim}
