# Frozen: this folder is what a user of format version 1 has stored. Never edit it.
schema: 1
name: sample
supported_bands: [n257, n258]
rfic:
  board: board.yaml
  phase_bits: 3
  calibration: {offsets_file: offsets.csv}
arrays:
  rod: {fields: rod_*.ffd, incident_power: 1 W, spacing: 5.353 mm, feed_loss: 0.5 dB}
  pair:
    model: {shape: [1, 2], spacing: 5.4 mm, element: patch, facing: +x, along: y}
scenarios:
  covered: {weight: 0.5, arrays: {pair: {feed_loss: 6 dB}}}
codebooks:
  wide:
    frequencies: [28 GHz]
    beams: 5
    beams_per_array: {pair: {min: 1, max: 3}}
    element_power: 15 dBm
    tolerances: {phase: 10 deg, trials: 10, design: true}
    requirements: {band: n257, power_class: 3}
  narrow:
    frequencies: [28 GHz]
    beams: auto
    method: kmeans
    options: {candidates: eigen}
    arrays: [rod]
    scenarios: [nominal]
    region: {theta: [40, 100], phi: [330, 30]}
    requirements: {min_mean_gain: 0.5 dBi}
outputs: {neighbours: 2, crc: CRC-16/IBM-3740}
