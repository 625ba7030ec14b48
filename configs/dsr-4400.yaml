description: The baseline through the split vector quantiser, at 4,400 bit/s.
extends: [baseline, parts/dsr]
