description: Five triphone sets, each trained on utterances warped to its own speaking rate.
extends: an4-triphone
training:
  then:
    - type: rates
      variable: true
      sets: [[0.5, 0.6], [0.7, 0.8], [0.9, 1.1], [1.2, 1.3], [1.4, 1.5]]
      passes: 3
