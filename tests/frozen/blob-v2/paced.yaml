# Frozen: an invented chip with a wait, a broadcast and a shared latch. Never edit it.
schema: 1
name: paced
channels: 2
phase: {sign: advance, bits: 3}
word: {bits: 12, byte_order: big}
layout: [{code: phase, at: 8, bits: 3, stride: 12}]
frames:
  write:
    fields: [{from: chip, bits: 4}, {from: address, bits: 8}, {from: data, bits: 12}]
  all:
    fields: [{value: 15, bits: 4}, {from: address, bits: 12}, {from: data, bits: 8}]
banks:
  tx:
    slots: 16
    address: {base: 0x40, slot_stride: 2}
    load: [{words: write}, {wait: 250 ns}]
    after: [{frame: all, address: 0x011, shared: true}]
    select:
      - {frame: all, address: 0x010, data: 0x80, add_slot: true, shared: true}
      - {wait: 70 us}
      - {pulse: LATCH, shared: true}
