description: b
extends: [baseline, parts/vts]
language: {type: grammar, text: "[sil] {$word [sil]}"}
search: {penalty: -40}
