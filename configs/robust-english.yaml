description: The built-in `english`. A network recognises and Gaussians align. Only training it needs PyTorch.
extends: ready-english

training:
  schedule:  # Gaussians that only align need neither be many nor adapt to the speaker
    - {type: estimate, passes: 6, hours: 1.5}
    - {type: split, gaussians: 2, passes: 1, refits: 3, hours: 1.5}
    - {type: split, gaussians: 4, passes: 1, refits: 3, hours: 1.5}
    - {type: split, gaussians: 8, passes: 2, refits: 3, hours: 3}
    - {type: triphones, pruned: true, hours: 5}
    - {type: split, share: 0.2, frames_per_gaussian: 20, passes: 1, refits: 4, hours: 5}
    - {type: lda, columns: 16, reach: 4, passes: 1, refits: 2, hours: 5}
    - {type: mllt, passes: 1, repeat: 3, hours: 5}
    - {type: triphones, pruned: true}
    - {type: split, share: 0.25, frames_per_gaussian: 20, passes: 1, refits: 4, hours: 13}
    - {type: split, share: 0.6, frames_per_gaussian: 20, passes: 2, refits: 4}
    - {type: pronunciations, hours: 13}
  then:
    - type: network
      passes: 30
      architecture: {width: 256, hidden: 512, dropout: 0.05}
      weight_decay: 0.5
      augmentation:
        long_pauses: 0.05
        noise_alone: 0.03
        conditions:
          noise: [synthetic, synthetic, synthetic, synthetic, babble, babble, music, city, rain, helicopter, chainsaw]
          room: simulated
          rooms: 400
          rt60: ["0.15:0.7", "0.5:1.6"]
          through:
            [microphone, microphone, microphone, microphone, telephone, telephone, gsm, low-pass, mp3, opus, clipping]
  narrowband:
    schedule:
      - {type: lda, reach: 4, passes: 1, hours: 9}
      - {type: mllt, passes: 1, repeat: 2, hours: 9}
      - {type: estimate, passes: 1, refits: 4}

adaptation: {speaker: null}
search: {lm_scale: 16, penalty: -5, word_beam: 100, max_active: null}
