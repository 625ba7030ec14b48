description: The stages of best-phones at TIMIT's size. Its graph is too large for MMI.
extends: timit-triphone
training:
  then:
    - {type: lda, reach: 4, passes: 1}
    - {type: mllt, passes: 1, repeat: 3}
    - {type: sat, passes: 2, repeat: 3}
adaptation: {speaker: {}}
search: {penalty: 3}
tune: {search.penalty: null}
