schema: 1
name: f6222
description: Renesas F6222, receive only, 8 inputs on each of 2 beam outputs, lookup memory.

sources:
  - silas-wuC/RENESAS-F6222-Driver at 49edec50, a third-party driver that cites the data sheet.
  - An unrelated public FPGA design, which builds the same word and register frame.
unverified:
  - Nothing was checked on hardware.
  - The phase sign.
  - The lookup frame has one source.
  - No source shows how to recall a stored beam on one chip, so the lookup banks have no select
    sequence.
  - The direction and evenness of the gain steps, said to be about 0.45 dB.

channels: 16

phase:
  sign: unverified
  bits: 6

codes:
  gain: {value: 63}
  amplifier: {value: 1}
  power_down: {value: 0, idle: 1}

word: {bits: 16, byte_order: big}

layout:
  - {code: phase, at: 10, bits: 6, stride: 16}
  - {code: gain, at: 4, bits: 6, stride: 16}
  - {code: amplifier, at: 3, bits: 1, stride: 16}
  - {code: power_down, at: 0, bits: 1, stride: 16}

frames:
  lookup:
    fields:
      - {value: 0x6, bits: 3}
      - {from: channel, bits: 4}
      - {value: 0, bits: 1}
      - {value: 0, bits: 3}
      - {from: chip, bits: 5}
      - {from: slot, bits: 8}
      - {from: data, bits: 16}
  buffered:
    fields:
      - {value: 0x20, bits: 8}
      - {value: 0, bits: 3}
      - {from: chip, bits: 5}
      - {from: address, bits: 8}
      - {from: data, bits: 16}
  immediate:
    fields:
      - {value: 0x28, bits: 8}
      - {value: 0, bits: 3}
      - {from: chip, bits: 5}
      - {from: address, bits: 8}
      - {from: data, bits: 16}

# Input r feeds channels 2r and 2r + 1, counted from 0. The even ones sum into the first output.
banks:
  rx:
    slots: 128
    channels: &first [0, 2, 4, 6, 8, 10, 12, 14]
    load: [{words: lookup}]
  rx2:
    slots: 128
    channels: &second [1, 3, 5, 7, 9, 11, 13, 15]
    load: [{words: lookup}]
  rx_direct: &direct
    slots: 0
    channels: *first
    address: {base: 0x22, word_stride: 4}
    load: [{words: buffered}]
    select: [{frame: immediate, address: 0x02}]   # any immediate write applies the buffered ones
  rx2_direct:
    <<: *direct
    channels: *second
