# Frozen: this folder holds a blob of format version 2. Never edit it.
schema: 1
name: sample
rfic: {board: paced.yaml}
arrays:
  front:
    model: {shape: [1, 4], spacing: 5.4 mm, element: patch, facing: +x, along: y, step: 10}
  back:
    model: {shape: [1, 3], spacing: 5.4 mm, element: patch, facing: -x, along: y, step: 10}
    rfic: {board: pe44820, phase_sign: delay, phase_bits: 3}
  side:
    model: {shape: [1, 3], spacing: 5.4 mm, element: patch, facing: +y, along: x, step: 10}
    rfic: {board: generic, phase_bits: 3}
codebooks:
  main: {frequencies: [28 GHz], beams: 7, method: greedy}
outputs:
  formats: [loader, switch]
