# One edge array of the simulated handset.
schema: 1
name: radio

rfic:
  board: generic
  phase_bits: 5

arrays:
  left:
    fields: ../handset/free/left_*.ffd.gz
    incident_power: 1 W

codebooks:
  main:
    frequencies: [28 GHz]
    beams: 8
    region: {phi: [180, 360]}
    requirements:
      min_mean_gain: 6 dBi

outputs:
  split: true
