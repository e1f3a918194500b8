# A build that uses the solver, the report and the HEX writer, for the lowest allowed versions.
schema: 1
name: lowest
rfic: {board: generic, phase_bits: 3}
arrays:
  line: {model: {shape: [1, 3], spacing: 5.4 mm, element: patch, step: 10}}
codebooks:
  relaxed: {frequencies: 28 GHz, beams: 3, method: kmeans, options: {beam_solver: sdp}}
  certified: {frequencies: 28 GHz, beams: 3, active_ports: 2}
outputs: {formats: [hex], load_address: 0}
