description: Rebuild the ready digit model; it is models/digits.asr in the run's folder.

corpus: {name: ready}

systems:
  digits: ready-digits

tables:
  - title: Word error (%) on voices that the model has not met
    columns: [{label: AN4 test speakers, interval: true}]
