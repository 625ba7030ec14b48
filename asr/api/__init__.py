"""The public verbs. `asr` re-exports them, and the command line is a thin layer over them."""
