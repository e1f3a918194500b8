# The product of docs/factory.md. The handset and its calibration are simulated.
schema: 1
name: phone

rfic:
  board: generic
  phase_bits: 5
  calibration:                # what all units share: the lengths of the feed lines
    offsets:
      left: {phase: [0, 18, 31, 52]}
      right: {phase: [0, -21, -35, -48]}

arrays:
  left: {fields: ../handset/free/left_*.ffd.gz, incident_power: 1 W}
  right: {fields: ../handset/free/right_*.ffd.gz, incident_power: 1 W}
  back: {fields: ../handset/free/back_*.ffd.gz, incident_power: 1 W}

codebooks:
  tx:
    frequencies: [28 GHz]
    beams: 12
    element_power: 8 dBm
    requirements:
      min_mean_gain: 7.5 dBi
      band: n257
      power_class: 3

outputs:
  formats: [loader]
