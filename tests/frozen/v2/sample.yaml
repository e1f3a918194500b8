# Frozen: this folder is what a user of lock format version 2 has stored. Never edit it.
schema: 1
name: sample
rfic:
  board: generic
  phase_bits: 3
  calibration: {offsets: {dual: {phase: [0, 10, -20, 5, 15, 0], gain: [0, -1, -0.5, 0, -2, -0.3]}}}
arrays:
  dual:
    model: {shape: [1, 3], spacing: 5.4 mm, element: patch, polarizations: 2, step: 10}
    chains: [[0, 2, 4], [1, 3, 5]]
codebooks:
  full: {frequencies: [28 GHz], beams: 3, bank: rx}
  saver: {frequencies: [28 GHz], beams: 3, bank: tx, active_ports: 2, element_power: 10 dBm}
