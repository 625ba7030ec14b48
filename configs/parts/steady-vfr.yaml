description: Variable frame rate that does not depend on silence, gain or how the file starts.
frontend:
  placer: {type: steady}
