description: Triphones that analyse each test utterance again at the frame shift of its speaking rate.
extends: an4-triphone
training:
  then:
    - {type: rates}
adaptation: {rate: {min_warp: 0.5, max_warp: 1.5}}
