schema: 1
name: adar3000
description: Analog Devices ADAR3000, 4 elements on each of 4 beams, 6-bit true time delay, beam RAM.

sources:
  - The Linux driver, analogdevicesinc/linux, drivers/iio/beamformer/adar300x.c at 8c2b7c24, for the
    packing, the addresses and the frame.
  - analogdevicesinc/no-OS, drivers/beamformer/adar300x/README.rst at 2cb43dec, for the steps of
    delay and attenuation, the pages and the sequencer. It agrees on the packing and the frame.
unverified:
  - Nothing was checked on hardware.
  - That all delay steps are equal at all frequencies, and that no delay changes the loss.
  - The phase that a change of attenuation adds, taken as none.
  - Selecting a stored beam. The sequencer steps from its first state to its last, so these frames
    make both the slot and then update. No driver selects a beam so. Check that one update is enough.
  - That the upper four bits of the page register 0x008 may be written as zeros.
  - The steps of the ADAR3001, 3002 and 3003, which this file does not describe.

# Your start-up code must set the bias, write 1 to register 0x030 so that updates come by SPI, and
# set each beam's two bits of register 0x015: 1 for the RAM banks, 0 for the direct ones.
channels: 4

phase:
  sign: delay
  bits: 6
  delay_step: 0.865 ps

codes:
  attenuation: {value: 0, step: -0.5 dB, idle: 63, idle_is_off: false}

word: {bits: 8, byte_order: big, bit_order: msb_first}

# Six bytes without gaps, so the fields cross them.
layout:
  - {code: phase, at: 0, bits: 6, stride: 12}
  - {code: attenuation, at: 6, bits: 6, stride: 12}

frames:
  write:
    fields:
      - {value: 0, bits: 2}
      - {from: chip, bits: 4}
      - {from: address, bits: 10}
      - {from: data, bits: 8}

# Each of the chip's four beams has a page of RAM. Commands are sent with page 0 selected.
banks:
  beam0: &ram
    slots: 64
    address: {base: 0x100, slot_stride: 6}
    before: [{frame: write, address: 0x008, data: 1}]
    load: [{words: write}]
    after: [&page_0 {frame: write, address: 0x008, data: 0}]
    select:
      - {frame: write, address: 0x017, add_slot: true}
      - {frame: write, address: 0x018, add_slot: true}
      - &update_0 {frame: write, address: 0x033, data: 0x01}
  beam1:
    <<: *ram
    before: [{frame: write, address: 0x008, data: 2}]
    select:
      - {frame: write, address: 0x019, add_slot: true}
      - {frame: write, address: 0x01A, add_slot: true}
      - &update_1 {frame: write, address: 0x033, data: 0x02}
  beam2:
    <<: *ram
    before: [{frame: write, address: 0x008, data: 3}]
    select:
      - {frame: write, address: 0x01B, add_slot: true}
      - {frame: write, address: 0x01C, add_slot: true}
      - &update_2 {frame: write, address: 0x033, data: 0x04}
  beam3:
    <<: *ram
    before: [{frame: write, address: 0x008, data: 4}]
    select:
      - {frame: write, address: 0x01D, add_slot: true}
      - {frame: write, address: 0x01E, add_slot: true}
      - &update_3 {frame: write, address: 0x033, data: 0x08}
  beam0_direct: &direct
    slots: 0
    layout:
      - {code: phase, at: 2, bits: 6, stride: 16}
      - {code: attenuation, at: 10, bits: 6, stride: 16}
    address: {base: 0x100}
    load: [*page_0, {words: write}]
    select: [*update_0]
  beam1_direct: {<<: *direct, address: {base: 0x108}, select: [*update_1]}
  beam2_direct: {<<: *direct, address: {base: 0x110}, select: [*update_2]}
  beam3_direct: {<<: *direct, address: {base: 0x118}, select: [*update_3]}
