# Frozen: this folder holds outputs of release 0.1.0. Never edit it.
schema: 1
name: sample
rfic: {board: adar1000, phase_sign: advance, phase_bits: 3}
arrays:
  front:
    model: {shape: [1, 3], spacing: 5.4 mm, element: patch, facing: +x, along: y, step: 10}
  back:
    model: {shape: [1, 2], spacing: 5.4 mm, element: patch, facing: -x, along: y, step: 10}
codebooks:
  main: {frequencies: [28 GHz], beams: 3, bank: tx, method: kmeans}
outputs:
  formats: [loader, hex, srec, csv, wizard_csv]
  load_address: 0x00020000
  templates: [size.txt.j2]
