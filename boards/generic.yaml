# A neutral register map, for work ahead of a choice of chip and as a start for your own.
schema: 1
name: generic
description: One 16-bit word per port, with a linear phase code and an enable bit.

phase:
  sign: advance          # the description sets the number of bits, from 1 to 8

word: {bits: 16, byte_order: little}

layout:
  - {code: phase, at: 0, bits: 8, stride: 16}
  - {code: enable, at: 15, bits: 1, stride: 16}
