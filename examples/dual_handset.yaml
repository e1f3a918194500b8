# A simulated handset with two dual-polarized modules, and three codebooks that work together.
schema: 1
name: dual_handset

rfic:
  board: generic
  phase_bits: 5

arrays:
  left:
    fields: dual/far/left_*.ffd.gz
    incident_power: 1 W
    chains: [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]
  back:
    fields: dual/far/back_*.ffd.gz
    incident_power: 1 W
    chains: [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]

codebooks:
  narrow:                    # for data
    frequencies: [28 GHz]
    beams: 14
    element_power: 8 dBm
  wide:                      # for the search: no holes, and a short list of narrow beams to try next
    frequencies: [28 GHz]
    beams: 4
    objective: min
    children: narrow
    max_children: 5
  saver:                     # to save power: the IDs of `narrow`, on three ports of each chain
    like: narrow
    active_ports: 3
    element_power: 8 dBm

outputs:
  formats: [loader]
