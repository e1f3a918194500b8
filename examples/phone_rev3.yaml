# One table for the whole of band n257, in free space and in a hand.
# The handset is simulated: see handset/README.md.
schema: 1
name: phone_rev3

rfic:
  board: generic
  phase_bits: 5

arrays:
  left:
    fields: handset/free/left_*.ffd.gz
    incident_power: 1 W
    spacing: 5.4 mm
  right:
    fields: handset/free/right_*.ffd.gz
    incident_power: 1 W
    spacing: 5.4 mm
  back:
    fields: handset/free/back_*.ffd.gz
    incident_power: 1 W
    spacing: 5.4 mm

scenarios:
  grip:
    weight: 1
    arrays:
      left: {fields: handset/grip/left_*.ffd.gz}
      right: {fields: handset/grip/right_*.ffd.gz}
      back: {fields: handset/grip/back_*.ffd.gz}

codebooks:
  n257:
    frequencies: [26.5 GHz, 28 GHz, 29.5 GHz]
    beams: 24
    element_power: 8 dBm
    tolerances: {phase: 5 deg, gain: 0.5 dB, trials: 100}
    requirements:
      min_mean_gain: 7 dBi
      min_percentile_gain: {50: 6.5 dBi}
      band: n257
      power_class: 3
