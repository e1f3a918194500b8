# Frozen: this folder holds the first loader with a marker, and its tables. Never edit it.
schema: 1
name: sample
rfic: {board: adar1000, phase_sign: advance, phase_bits: 3}
arrays:
  front:
    model: {shape: [1, 5], spacing: 5.4 mm, element: patch, facing: +x, along: y, step: 10}
  back:
    model: {shape: [1, 2], spacing: 5.4 mm, element: patch, facing: -x, along: y, step: 10}
codebooks:
  main: {frequencies: [28 GHz], beams: 3, bank: tx, method: kmeans}
outputs:
  formats: [loader]
