description: Triphone sets for speaking rates, each trained on a copy of the data with one warp.
extends: an4-triphone
training:
  then:
    - type: rates
      variable: false
      sets: [[0.5, 0.6], [0.7, 0.8], [0.9, 1.1], [1.2, 1.3], [1.4, 1.5]]
      passes: 3
