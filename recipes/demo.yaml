description: A small noisy-digit experiment that runs anywhere in a minute or two.

corpus: {name: demo}
tests: [clean, "{pink,babble}_{20,10,5}"]

systems:
  baseline: baseline
  baseline-tuned: baseline-tuned
  vfr: vfr
  best: best

tables:
  - title: Word error (%) on digit strings, trained on clean speech
    against: baseline
    tests: "{pink,babble}_*"
    columns:
      - {label: Clean, tests: clean}
      - {label: 20 dB, tests: "*_20"}
      - {label: 10 dB, tests: "*_10"}
      - {label: 5 dB, tests: "*_5"}
      - {label: In noise, interval: true}
      - {label: p, measure: p}

next_steps: |
  What to try next (after `make demo`, the command is .venv/bin/asr):
    open report.html in the run's folder      plots, confusions, and the worst utterances to listen to
    asr decode digits my-recording.wav        recognise digits in your own voice
    asr run vfr                               reproduce a paper's tables
    asr run own --corpus my-recordings        train on your own data
    asr list                                  everything that is built in
