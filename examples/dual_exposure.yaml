# A simulated handset with two dual-polarized modules, whose drive is limited by power density.
# The limit is an example, and no regulation's.
schema: 1
name: dual_exposure

rfic:
  board: generic
  phase_bits: 5

arrays:
  left:
    fields: dual/far/left_*.ffd.gz
    incident_power: 1 W
    chains: [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]  # one for each polarization
    near_fields:  # the planes 2 mm off the faces next to the module
      edge: {fields: dual/near/left_edge_*.nfd.gz, normal: -y}
      back: {fields: dual/near/left_back_*.nfd.gz, normal: -x}
    acknowledge: [plane-edge]  # these planes are narrower than those of a filing
  back:
    fields: dual/far/back_*.ffd.gz
    incident_power: 1 W
    chains: [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]
    near_fields:
      back: {fields: dual/near/back_back_*.nfd.gz, normal: -x}

codebooks:
  main:
    frequencies: [28 GHz]
    beams: 14
    element_power: 8 dBm  # what the amplifiers can give
    exposure: {limit: 6 W/m2}
