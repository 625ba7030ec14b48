description: Rebuild the ready English model; it is models/english.asr in the run's folder.

corpus: {name: english}
tests: [test-clean, test-telephone, "test-{b,c,d}"]

systems:
  english:
    extends: robust-english
    search: {reject: {lead: 25}}  # right commands of the development data seldom have less
    calibrate:
      sets: [dev-clean, an4]
      commands: 12000
      conditions:
        noise: [synthetic, babble, music, pink, city, rain, helicopter, chainsaw]
        snr: "3:20"
        noise_share: 0.5
        room: simulated
        room_share: 0.2
        through: [telephone, microphone]
        through_share: 0.25

tables:
  - title: Word error (%)
    columns:
      - {label: test-clean, tests: test-clean, interval: true}
      - {label: On the telephone, tests: test-telephone, interval: true}
      - {label: In noise (B), tests: test-b}
      - {label: In rooms (C), tests: test-c}
      - {label: In both (D), tests: test-d}
