schema: 1
name: qca9500
description: Qualcomm QCA9500 (wil6210), 32 chains, 2-bit phase, sector records. Experimental.

sources:
  - The Linux driver, drivers/net/wireless/ath/wil6210/wmi.h at 9f4813b5, for the record.
  - seemoo-lab/tpy, node/tpynode/tools/rfantenna.py at a4ed4f86, for the bit positions.
  - Joanguitar/Adaptive-Codebook-Optimization at 1f3fb173, for the gain groups and the sector count.
unverified:
  - Nothing was checked on hardware.
  - The phase sign.
  - The sources disagree on the two phase words. This file follows the research code, with chains
    0 to 15 in the second word; the comments in the Linux driver say the first.
  - The gain indices in dB. The defaults here are merely the highest.
  - The number of sectors, taken from one stock board file, which has 64 to transmit and 1 to receive.
  - Element positions and per-chain phase offsets; without calibration the beams are of little use.

# A record is the six words of the sector command, 0x9A1. The host sends it, so there are no frames.
# Vendor board files hold the same words in another order.
channels: 32

phase:
  sign: unverified
  bits: 2

codes:
  gain: {value: 7, idle: 0}
  group_gain: {value: 7}      # one for each four chains

word: {bits: 32, byte_order: little}

layout:
  - code: phase
    at: 0
    bits: 2
    stride: 2
    channels: [16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31,
               0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]
  - {code: gain, from: 0, at: 64, bits: 1, stride: 1}
  - {code: gain, from: 1, at: 96, bits: 1, stride: 1}
  - {code: gain, from: 2, at: 128, bits: 1, stride: 1}
  - {code: group_gain, at: 160, bits: 3, stride: 3, channels: [0, 4, 8, 12, 16, 20, 24, 28]}
  - {value: 0x30, at: 184, bits: 8}   # switch bits

banks:
  tx: {slots: 64}
  rx: {slots: 64}
