description: Wu et al.'s multiple selection, as published, out of five candidates a frame.
search:
  transition_scale: 0
  selection: {type: multiple, density: 5}
