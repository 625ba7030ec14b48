description: Gaussians for sentences in noise and in rooms. They train on clean speech, and compensate in decoding.
extends: best-sentences

frontend:
  waveform: {wpe: {}, tail: {}, in_training: false}
training:
  then:
    - {type: clean-speech}
adaptation:
  compensation: {}
