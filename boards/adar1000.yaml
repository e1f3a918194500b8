schema: 1
name: adar1000
description: Analog Devices ADAR1000, 4 transmit and 4 receive channels, I/Q lookup, beam RAM.

sources:
  - The Linux driver, analogdevicesinc/linux, drivers/iio/beamformer/adar1000.c at aecd6798.
  - jgpentz/adar1000 at 24e4ffe3, which has the same phase table and frame.
  - analogdevicesinc/pyadi-iio, adi/adar1000.py at 6f37a850, for the attenuator bit, the latch and
    the channel enables.
  - The same repository, adi/calibration.py at 8c0b0c4, whose fits for the X-band Stingray board
    give the gain of each code.
unverified:
  - Nothing was checked on hardware.
  - The phase sign. I + jQ turns counter-clockwise with the state, which suggests an advance.
  - The gain of each code. The fits are for one board, and state no frequency, bias or spread.
  - The phase that a change of gain adds, taken as none.
  - The size of the attenuator, about 15 dB. No gain state uses it.
  - The RAM addresses have one source; only the transmit base has a second.
  - Whether a RAM write needs the chip select line held low over the three bytes of a channel, as
    pull request 1154 of analogdevicesinc/linux says. Versions of the driver disagree. These frames
    write one byte each, so read a beam back once from your chip.
  - The time that an array needs to settle after it is switched on.
  - The least number of spare clock pulses before the load pin.

# Your start-up code must set the bias and the transmit/receive switch and, for the RAM banks, clear
# bit 6 of register 0x038. The channel enables are no part of a beam: 'enable' sets them.
channels: 4

codes:
  gain: {value: 127, idle: 0, idle_is_off: false}   # the least gain; the channel stays powered
  bypass: {value: 1}          # 1 bypasses the step attenuator

word: {bits: 8, byte_order: big}

# The fourth byte of each channel stays unwritten.
layout:
  - {code: gain, at: 0, bits: 7, stride: 32}
  - {code: bypass, at: 7, bits: 1, stride: 32}
  - {code: i, at: 8, bits: 6, stride: 32}
  - {code: q, at: 16, bits: 6, stride: 32}

frames:
  write:
    fields:
      - {value: 0, bits: 1}
      - {from: chip, bits: 2}
      - {from: address, bits: 13}
      - {from: data, bits: 8}

banks:
  tx:
    slots: 121
    address: {base: 0x1800, slot_stride: 16}
    load: [{words: write}]
    select:
      - {frame: write, address: 0x03A, data: 0x80, add_slot: true}
      - {pulse: SCLK_X8}      # eight spare clock pulses
      - {pulse: TX_LOAD}
    # The low three bits power the amplifier, the modulator and the VGA.
    enable: &tx_on [{frame: write, address: 0x02F, data: 0x07, channel_bits: [0x40, 0x20, 0x10, 0x08]}]
    disable: &tx_off [{frame: write, address: 0x02F, data: 0x00}]
    gain: &tx_gain
      code: gain
      levels: {
        127:  -0.03, 126:  -0.07, 125:  -0.12, 124:  -0.17, 123:  -0.23, 122:  -0.28, 121:  -0.33,
        120:  -0.39, 119:  -0.44, 118:  -0.50, 117:  -0.56, 116:  -0.62, 115:  -0.68, 114:  -0.74,
        113:  -0.81, 112:  -0.87, 111:  -0.94, 110:  -1.01, 109:  -1.08, 108:  -1.15, 107:  -1.22,
        106:  -1.29, 105:  -1.37, 104:  -1.44, 103:  -1.52, 102:  -1.60, 101:  -1.68, 100:  -1.76,
         99:  -1.84,  98:  -1.92,  97:  -2.01,  96:  -2.10,  95:  -2.18,  94:  -2.27,  93:  -2.36,
         92:  -2.45,  91:  -2.54,  90:  -2.64,  89:  -2.73,  88:  -2.82,  87:  -2.92,  86:  -3.01,
         85:  -3.11,  84:  -3.21,  83:  -3.31,  82:  -3.41,  81:  -3.51,  80:  -3.61,  79:  -3.71,
         78:  -3.81,  77:  -3.92,  76:  -4.02,  75:  -4.13,  74:  -4.23,  73:  -4.34,  72:  -4.45,
         71:  -4.56,  70:  -4.66,  69:  -4.78,  68:  -4.89,  67:  -5.00,  66:  -5.11,  65:  -5.23,
         64:  -5.34,  63:  -5.46,  62:  -5.58,  61:  -5.70,  60:  -5.82,  59:  -5.94,  58:  -6.07,
         57:  -6.20,  56:  -6.32,  55:  -6.45,  54:  -6.59,  53:  -6.72,  52:  -6.86,  51:  -7.00,
         50:  -7.14,  49:  -7.29,  48:  -7.43,  47:  -7.58,  46:  -7.74,  45:  -7.90,  44:  -8.06,
         43:  -8.22,  42:  -8.39,  41:  -8.57,  40:  -8.75,  39:  -8.93,  38:  -9.12,  37:  -9.32,
         36:  -9.52,  35:  -9.73,  34:  -9.95,  33: -10.17,  32: -10.40,  31: -10.64,  30: -10.89,
         29: -11.14,  28: -11.41,  27: -11.68,  26: -11.97,  25: -12.27,  24: -12.57,  23: -12.89,
         22: -13.22,  21: -13.56,  20: -13.91,  19: -14.28,  18: -14.66,  17: -15.05,  16: -15.46,
         15: -15.89,  14: -16.34,  13: -16.81,  12: -17.30,  11: -17.83,  10: -18.39,   9: -18.99,
          8: -19.63,   7: -20.32,   6: -21.05,   5: -21.83,   4: -22.65,
      }
  rx:
    slots: 121
    address: {base: 0x1000, slot_stride: 16}
    load: [{words: write}]
    select:
      - {frame: write, address: 0x039, data: 0x80, add_slot: true}
      - {pulse: SCLK_X8}
      - {pulse: RX_LOAD}
    enable: &rx_on [{frame: write, address: 0x02E, data: 0x07, channel_bits: [0x40, 0x20, 0x10, 0x08]}]
    disable: &rx_off [{frame: write, address: 0x02E, data: 0x00}]
    gain: &rx_gain
      code: gain
      levels: {
        127:  -0.01, 126:  -0.11, 125:  -0.21, 124:  -0.31, 123:  -0.41, 122:  -0.51, 121:  -0.60,
        120:  -0.70, 119:  -0.80, 118:  -0.90, 117:  -0.99, 116:  -1.09, 115:  -1.19, 114:  -1.28,
        113:  -1.37, 112:  -1.47, 111:  -1.56, 110:  -1.65, 109:  -1.75, 108:  -1.84, 107:  -1.93,
        106:  -2.02, 105:  -2.11, 104:  -2.20, 103:  -2.29, 102:  -2.37, 101:  -2.46, 100:  -2.55,
         99:  -2.63,  98:  -2.72,  97:  -2.81,  96:  -2.89,  95:  -2.98,  94:  -3.06,  93:  -3.15,
         92:  -3.23,  91:  -3.32,  90:  -3.40,  89:  -3.48,  88:  -3.57,  87:  -3.65,  86:  -3.73,
         85:  -3.82,  84:  -3.90,  83:  -3.99,  82:  -4.07,  81:  -4.15,  80:  -4.24,  79:  -4.32,
         78:  -4.40,  77:  -4.49,  76:  -4.57,  75:  -4.66,  74:  -4.74,  73:  -4.83,  72:  -4.91,
         71:  -5.00,  70:  -5.09,  69:  -5.17,  68:  -5.26,  67:  -5.35,  66:  -5.44,  65:  -5.53,
         64:  -5.62,  63:  -5.71,  62:  -5.80,  61:  -5.89,  60:  -5.98,  59:  -6.08,  58:  -6.17,
         57:  -6.27,  56:  -6.36,  55:  -6.46,  54:  -6.56,  53:  -6.66,  52:  -6.76,  51:  -6.86,
         50:  -6.97,  49:  -7.07,  48:  -7.18,  47:  -7.29,  46:  -7.40,  45:  -7.51,  44:  -7.63,
         43:  -7.74,  42:  -7.86,  41:  -7.98,  40:  -8.11,  39:  -8.24,  38:  -8.37,  37:  -8.50,
         36:  -8.64,  35:  -8.78,  34:  -8.92,  33:  -9.07,  32:  -9.22,  31:  -9.38,  30:  -9.55,
         29:  -9.72,  28:  -9.89,  27: -10.07,  26: -10.26,  25: -10.46,  24: -10.67,  23: -10.88,
         22: -11.11,  21: -11.34,  20: -11.59,  19: -11.85,  18: -12.12,  17: -12.40,  16: -12.70,
         15: -13.02,  14: -13.35,  13: -13.69,  12: -14.06,  11: -14.45,  10: -14.85,   9: -15.29,
          8: -15.75,   7: -16.24,   6: -16.78,   5: -17.36,   4: -18.01,   3: -18.72,   2: -19.48,
      }
  tx_direct:
    slots: 0
    layout: &direct
      - {code: gain, at: 0, bits: 7, stride: 8}
      - {code: bypass, at: 7, bits: 1, stride: 8}
      - {code: i, at: 32, bits: 6, stride: 16}
      - {code: q, at: 40, bits: 6, stride: 16}
    address: {base: 0x01C}
    load: [{words: write}]
    select: [{frame: write, address: 0x028, data: 0x02}]
    enable: *tx_on
    disable: *tx_off
    gain: *tx_gain
  rx_direct:
    slots: 0
    layout: *direct
    address: {base: 0x010}
    load: [{words: write}]
    select: [{frame: write, address: 0x028, data: 0x01}]
    enable: *rx_on
    disable: *rx_off
    gain: *rx_gain

phase:
  sign: unverified
  tables:
    # 128 states, 2.8125 degrees apart. Bit 5 is the polarity. No formula gives these values.
    default:
      codes:
        i: [
          0x3F, 0x3F, 0x3F, 0x3F, 0x3F, 0x3E, 0x3E, 0x3D,
          0x3D, 0x3C, 0x3C, 0x3B, 0x3A, 0x39, 0x38, 0x37,
          0x36, 0x35, 0x34, 0x33, 0x32, 0x30, 0x2F, 0x2E,
          0x2C, 0x2B, 0x2A, 0x28, 0x27, 0x25, 0x24, 0x22,
          0x21, 0x01, 0x03, 0x04, 0x06, 0x07, 0x08, 0x0A,
          0x0B, 0x0D, 0x0E, 0x0F, 0x11, 0x12, 0x13, 0x14,
          0x16, 0x17, 0x18, 0x19, 0x19, 0x1A, 0x1B, 0x1C,
          0x1C, 0x1D, 0x1E, 0x1E, 0x1E, 0x1F, 0x1F, 0x1F,
          0x1F, 0x1F, 0x1F, 0x1F, 0x1F, 0x1E, 0x1E, 0x1D,
          0x1D, 0x1C, 0x1C, 0x1B, 0x1A, 0x19, 0x18, 0x17,
          0x16, 0x15, 0x14, 0x13, 0x12, 0x10, 0x0F, 0x0E,
          0x0C, 0x0B, 0x0A, 0x08, 0x07, 0x05, 0x04, 0x02,
          0x01, 0x21, 0x23, 0x24, 0x26, 0x27, 0x28, 0x2A,
          0x2B, 0x2D, 0x2E, 0x2F, 0x31, 0x32, 0x33, 0x34,
          0x36, 0x37, 0x38, 0x39, 0x39, 0x3A, 0x3B, 0x3C,
          0x3C, 0x3D, 0x3E, 0x3E, 0x3E, 0x3F, 0x3F, 0x3F,
        ]
        q: [
          0x20, 0x21, 0x23, 0x24, 0x26, 0x27, 0x28, 0x2A,
          0x2B, 0x2D, 0x2E, 0x2F, 0x30, 0x31, 0x33, 0x34,
          0x35, 0x36, 0x37, 0x38, 0x38, 0x39, 0x3A, 0x3A,
          0x3B, 0x3C, 0x3C, 0x3C, 0x3D, 0x3D, 0x3D, 0x3D,
          0x3D, 0x3D, 0x3D, 0x3D, 0x3D, 0x3C, 0x3C, 0x3C,
          0x3B, 0x3A, 0x3A, 0x39, 0x38, 0x38, 0x37, 0x36,
          0x35, 0x34, 0x33, 0x31, 0x30, 0x2F, 0x2E, 0x2D,
          0x2B, 0x2A, 0x28, 0x27, 0x26, 0x24, 0x23, 0x21,
          0x20, 0x01, 0x03, 0x04, 0x06, 0x07, 0x08, 0x0A,
          0x0B, 0x0D, 0x0E, 0x0F, 0x10, 0x11, 0x13, 0x14,
          0x15, 0x16, 0x17, 0x18, 0x18, 0x19, 0x1A, 0x1A,
          0x1B, 0x1C, 0x1C, 0x1C, 0x1D, 0x1D, 0x1D, 0x1D,
          0x1D, 0x1D, 0x1D, 0x1D, 0x1D, 0x1C, 0x1C, 0x1C,
          0x1B, 0x1A, 0x1A, 0x19, 0x18, 0x18, 0x17, 0x16,
          0x15, 0x14, 0x13, 0x11, 0x10, 0x0F, 0x0E, 0x0D,
          0x0B, 0x0A, 0x08, 0x07, 0x06, 0x04, 0x03, 0x01,
        ]
