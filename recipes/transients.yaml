description: Set T. Digits with barks, sneezes, ticks, clicks and dropouts, with and without leaving frames out.

corpus: {name: digits}
dev: [dev_clean, "dev_{bark,sneeze,tick,click,dropout}", "dev_{babble,city}_10", "dev_{cafe,train}_0"]
tests:
  - clean
  - &set-t "{bark,sneeze,tick,click,dropout}"
  - &set-a "{train,babble,city,cafe}_{20,15,10,5,0}"
  - &set-b "{boat,rain,white,pink}_{20,15,10,5,0}"

# One model, and one grid for both. Neither rejects noise alone, which `best` does.
systems:
  every-frame:
    extends: best
    search: {leave_out: null}
    tune: &grid {search.penalty: [-40, -65, -95, -140, -200]}
  selective: {extends: best, search: {leave_out: {clarity: null}}, tune: *grid}
  every-frame-equal: {extends: best, search: {leave_out: null}, search_as: selective, tune: null}

tables:
  - title: Word error (%) on set T
    tests: *set-t
    against: every-frame
    columns:
      - {label: Bark, tests: bark}
      - {label: Sneeze, tests: sneeze}
      - {label: Tick, tests: tick}
      - {label: Click, tests: click}
      - {label: Dropout, tests: dropout}
      - {label: Set T, interval: true}
      - {label: Reduction, measure: reduction}
      - {label: p, measure: p}
  - title: Word error (%) without such sounds; sets A and B at 0-20 dB
    against: selective
    decimals: 2
    columns:
      - {label: Clean, tests: clean}
      - {label: Set A, tests: *set-a}
      - {label: p, tests: *set-a, measure: p}
      - {label: Set B, tests: *set-b}
      - {label: p, tests: *set-b, measure: p}
