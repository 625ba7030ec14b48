description: English digits and "oh", from FSDD (CC BY-SA 4.0) and CMU AN4, for any voice and microphone.
extends: best

# With eighty voices in training, it needs none of the blurring with which `best` prepares for a seventh.
frontend: {condition: {floor_db: 50}}
training:
  speeds: [0.9, 1.1]
  variance_floor: 0.01
  states: {word: 12}  # digits in a sentence are shorter than digits alone
  then:
    - {type: trim}

# AN4's other words get phone models, so that its digits can be learnt from whole utterances.
lexicon:
  units: phones
  whole_words: [zero, oh, one, two, three, four, five, six, seven, eight, nine]
language:
  type: grammar
  text: "[sil] {(zero | oh | one | two | three | four | five | six | seven | eight | nine) [sil]}"
adaptation:
  noise: {passes: 2, channel_spread: 0.4, voice_frames: null}
search: {penalty: -30, leave_out: null, reject: {confidence: 0.22}}
