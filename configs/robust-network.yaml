description: A hybrid network that meets other noises, rooms and channels in every pass. It needs PyTorch.
extends: network

training:
  then:
    - {type: clean-speech}
    - type: network
      augmentation:
        long_pauses: 0.05
        noise_alone: 0.02
        conditions:
          noise: [synthetic, synthetic, synthetic, babble, music, city, rain]
          room: simulated
          rt60: ["0.15:0.7", "0.5:1.6"]
          through: microphone

search: {lm_scale: 13}
tune: {search.lm_scale: [13, 9, 11, 15, 17]}
