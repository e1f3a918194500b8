"""Whatever one value of a description or a board file is changed to, the answer is no traceback."""

import copy
import random

import pytest
import yaml

from tests.support import ROOT, cli

DESCRIPTION = """
schema: 1
name: demo
supported_bands: [n257, n258]
rfic:
  board: board.yaml
  phase_bits: 2
  phase_sign: delay
  codes: {gain: 60}
  port_codes: {a: {gain: [60, 61]}}
  chip_addresses: [0, 1]
  wiring: {a: [{port: 0, chip: 1, channel: 2}, {port: 1, chip: 1, channel: 0}]}
  calibration: {offsets: {a: {phase: [0, 5], gain: [0, -1]}}}
arrays:
  a: {model: {shape: [1, 2], spacing: 5 mm, element: patch, facing: +x, along: z, step: 30}}
  b: {model: {shape: [1, 1], spacing: 5 mm, element: dipole, step: 30}, feed_loss: 1 dB}
scenarios:
  lossy: {weight: 2, arrays: {a: {feed_loss: 3 dB}}}
codebooks:
  main:
    frequencies: [28 GHz]
    beams: 3
    method: kmeans
    bank: rx
    arrays: [a, b]
    scenarios: [lossy]
    region: {theta: [10, 170], phi: [-90, 90]}
    beams_per_array: {a: {min: 1, max: 2}}
    element_power: 18 dBm
    tolerances: {phase: 5, gain: 0.5, trials: 10, seed: 1, design: true}
    requirements:
      min_percentile_gain: {50: -9}
      also: [{scenario: nominal, region: {theta: [80, 100]}, min_mean_gain: -9}]
      max_gap_to_bound: 5
      min_yield: 10
      band: n257
      power_class: 3
      margin: 0.1
outputs:
  {formats: [hex, srec, loader, csv, wizard_csv], load_address: 0, split: true,
   section: .a, align: 8, neighbours: 2, crc: CRC-32C}
"""
ODD_VALUES = [None, "", "x", "é<'\"", "0x_", "a" * 300, [], {}, [[]], {"x": 1}, True, "nan"]
ODD_VALUES += [-1, 0, 1, 2, 33, 100, 255, 1e-300, 1e300, 2**32 - 1, 2**32, "1e-9 W", "1e9 mm"]


def places(value, keys=()):
    items = value.items() if isinstance(value, dict) else enumerate(value)
    for key, item in items:
        yield (*keys, key)
        if isinstance(item, dict | list):
            yield from places(item, (*keys, key))


def build(folder, files):
    for name, content in files.items():
        (folder / name).write_text(yaml.safe_dump(content, sort_keys=False))
    (folder / "demo.lock.json").unlink(missing_ok=True)
    return cli(folder / "demo.yaml", "--no-report")


@pytest.mark.parametrize("changed", ["demo.yaml", "board.yaml"])
def test_any_odd_value_ends_in_a_verdict_or_a_placed_error(tmp_path, changed):
    board = (ROOT / "boards/f6222.yaml").read_text()
    sound = {"demo.yaml": yaml.safe_load(DESCRIPTION), "board.yaml": yaml.safe_load(board)}
    assert build(tmp_path, sound).status == 0
    chooser = random.Random(0)
    for _ in range(60):
        files = copy.deepcopy(sound)
        *parents, last = keys = chooser.choice(list(places(files[changed])))
        owner = files[changed]
        for key in parents:
            owner = owner[key]
        owner[last] = value = chooser.choice(ODD_VALUES)
        run = build(tmp_path, files)
        assert run.status == 0 or ".yaml:" in run.err, (keys, value, run.text)
