# A simulated 28 GHz handset with three 1 x 4 patch arrays. See handset/README.md.
schema: 1
name: phone_rev3

rfic:
  board: generic
  phase_bits: 5

arrays:
  left:
    fields: handset/free/left_*.ffd.gz
    spacing: 5.4 mm
  right:
    fields: handset/free/right_*.ffd.gz
    spacing: 5.4 mm
  back:
    fields: handset/free/back_*.ffd.gz
    spacing: 5.4 mm

codebooks:
  n257:
    frequencies: [28 GHz]
    beams: 24
    requirements:
      min_mean_gain: 7 dBi
      min_percentile_gain: {50: 6.5 dBi}
