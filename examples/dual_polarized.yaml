# An ideal 1 x 4 array of dual-polarized patches, with one RF chain for each polarization.
# Each beam is a pair with one ID. The chains carry independent signals, so their powers add.
schema: 1
name: dual_polarized

rfic:
  board: generic
  phase_bits: 4

arrays:
  edge:
    model: {shape: [1, 4], spacing: 5.4 mm, element: patch, facing: +y, along: z, polarizations: 2}
    chains: [[0, 2, 4, 6], [1, 3, 5, 7]]

codebooks:
  n257:
    frequencies: [28 GHz]
    beams: 6
    region: {theta: [30, 150], phi: [30, 150]}
    element_power: 8 dBm

outputs:
  formats: [csv, wizard_csv]
