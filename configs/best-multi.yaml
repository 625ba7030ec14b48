description: Whole words trained on multi-condition data, whose noise is factored out by noise-adaptive training.
extends: best
training:
  then:
    - {type: noise-adaptive, repeat: 3}
