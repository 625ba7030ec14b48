description: A decision-directed Wiener filter.
frontend:
  enhancer: {type: wiener}
