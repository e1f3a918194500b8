schema: 1
name: own
channels: 2
phase: {sign: delay, bits: 4}
codes:
  gain: {value: 3, idle: 0, step: 2 dB}
word: {bits: 16, byte_order: little}
layout:
  - {code: phase, at: 0, bits: 4, stride: 32}
  - {code: gain, at: 8, bits: 2, stride: 32}
frames:
  write:
    burst: true
    fields: [{from: chip, bits: 2}, {from: address, bits: 6}, {from: data, bits: 16}]
banks:
  main:
    slots: 8
    address: {base: 0x10, slot_stride: 4}
    load: [{words: write}]
    select: [{frame: write, address: 1, add_slot: true}, {pulse: LATCH}]
    after: [{pulse: DONE}]
