description: English digits and "oh", from CMU AN4, LibriSpeech and FSDD (CC BY-SA 4.0), for any voice and microphone.
extends: best

frontend: {condition: {floor_db: 50}}
training:
  variance_floor: 0.01
  states: {word: 14}  # digits in a sentence are shorter than digits alone
  then:
    - {type: split, gaussians: 16, silence: 12, frames_per_gaussian: 50, passes: 4}
    - {type: widen, share: 0.02, skip: 1.0e-6}

language:
  type: grammar
  text: "[sil] {(zero | oh | one | two | three | four | five | six | seven | eight | nine) [sil]}"
adaptation:
  noise: {passes: 2, stride: 1, trimmed_under: 120, channel_spread: 0.4, voice_frames: null}
search: {penalty: -50, leave_out: null, reject: {confidence: 0.18}}
