schema: 1
name: generic
description: No real chip. One 16-bit word per port, with a linear phase code, an attenuator and an enable bit.

sources:
  - None. It serves for work ahead of a choice of chip, and as a start for a board of your own.
unverified:
  - Nothing was checked on hardware.

phase:
  sign: advance               # the description sets the number of bits, from 1 to 8

codes:
  attenuation: {value: 0, step: -0.5 dB}
  enable: {value: 1, idle: 0}

word: {bits: 16, byte_order: little}

layout:
  - {code: phase, at: 0, bits: 8, stride: 16}
  - {code: attenuation, at: 8, bits: 6, stride: 16}
  - {code: enable, at: 15, bits: 1, stride: 16}

banks:
  default: {}
  tx: {}
  rx: {}
