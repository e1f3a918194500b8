# The kit of cn0566.yaml, scanned from -45° to 45° with tapers that keep its sidelobes low.
# The array is an ideal model, and nothing here was checked on a kit.
schema: 1
name: cn0566_scan

rfic:
  board: adar1000
  phase_sign: advance        # likely, but unverified: do the bench check in docs/boards.md
  chip_addresses: [0, 0]     # each chip has a select line of its own
  # The kit's documents count from 1: channels 1 to 4 of the first chip feed elements 7, 8, 5, 6,
  # and those of the second chip elements 3, 4, 1, 2.
  wiring:
    line:
      - {port: 0, chip: 1, channel: 2}
      - {port: 1, chip: 1, channel: 3}
      - {port: 2, chip: 1, channel: 0}
      - {port: 3, chip: 1, channel: 1}
      - {port: 4, chip: 0, channel: 2}
      - {port: 5, chip: 0, channel: 3}
      - {port: 6, chip: 0, channel: 0}
      - {port: 7, chip: 0, channel: 1}

arrays:
  line:
    model: {shape: [1, 8], spacing: 15 mm, element: patch, facing: +x, along: y}

codebooks:
  scan:
    frequencies: [10.25 GHz]
    directions: {theta: 90, phi: {from: -45, to: 45, step: 5}}    # beam 9 points at broadside
    bank: rx
    amplitude: true          # the gain codes; what each one does is unverified, see docs/boards.md
    region: {theta: [80, 100], phi: [-50, 50]}
    requirements:
      max_sidelobe: -20 dB
      max_pointing_error: 1 deg

outputs:
  formats: [loader]
