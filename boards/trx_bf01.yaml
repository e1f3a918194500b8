schema: 1
name: trx_bf01
description: Sivers TRX BF/01, 16 transmit and 16 receive antennas, 6-bit I and Q, beam RAM.

sources:
  - pi-radio/piradiod, piradio/devices/sivers/eder at 480bb3ba.
  - Public copies of what appear to be the vendor's evaluation scripts, for packing and frames.
unverified:
  - Nothing was checked on hardware.
  - The phase sign. The sources disagree on which half of the word is in phase, and a swap mirrors
    the beam just as the other sign does.
  - That the I and Q codes are linear, and that nothing compresses in the corners of their square,
    which are 3 dB above the circle.
  - Bit 7 of the beam pointer, which one source leaves clear.
  - The antenna order and feed phases of any module.

channels: 16

gain:
  iq: {codes: [i, q], bits: 6}

word: {bits: 16, byte_order: big}

layout:
  - {code: i, at: 6, bits: 6, stride: 16}
  - {code: q, at: 0, bits: 6, stride: 16}

# The frames have no chip address, so each chip needs its own select line.
frames:
  weights:
    burst: true
    fields:
      - {from: address, bits: 13}
      - {value: 0, bits: 3}
      - {from: data, bits: 16}
      - {value: 0, bits: 8}
  register:
    fields:
      - {from: address, bits: 13}
      - {value: 0, bits: 3}
      - {from: data, bits: 8}
      - {value: 0, bits: 8}

banks:
  tx:
    slots: 64
    address: {base: 0x0800, slot_stride: 32, word_stride: 2}
    load: [{words: weights}]
    select: [{frame: register, address: 0x0142, data: 0x80, add_slot: true}]
  rx:
    slots: 64
    address: {base: 0x1000, slot_stride: 32, word_stride: 2}
    load: [{words: weights}]
    select: [{frame: register, address: 0x01A2, data: 0x80, add_slot: true}]

phase:
  sign: unverified
  idle: {i: 31, q: 31}        # the nearest that this code comes to zero
  tables:
    # 64 states on the unit circle: each component x is stored as 31.5 (x + 1), rounded.
    ring:
      codes:
        i: [
          63, 63, 62, 62, 61, 59, 58, 56, 54, 51, 49, 46, 44, 41, 38, 35,
          32, 28, 25, 22, 19, 17, 14, 12,  9,  7,  5,  4,  2,  1,  1,  0,
           0,  0,  1,  1,  2,  4,  5,  7,  9, 12, 14, 17, 19, 22, 25, 28,
          32, 35, 38, 41, 44, 46, 49, 51, 54, 56, 58, 59, 61, 62, 62, 63,
        ]
        q: [
          32, 35, 38, 41, 44, 46, 49, 51, 54, 56, 58, 59, 61, 62, 62, 63,
          63, 63, 62, 62, 61, 59, 58, 56, 54, 51, 49, 46, 44, 41, 38, 35,
          32, 28, 25, 22, 19, 17, 14, 12,  9,  7,  5,  4,  2,  1,  1,  0,
           0,  0,  1,  1,  2,  4,  5,  7,  9, 12, 14, 17, 19, 22, 25, 28,
        ]
