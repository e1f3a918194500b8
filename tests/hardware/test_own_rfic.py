"""Arrays with an `rfic` of their own."""

import numpy as np
import pytest

from bbcompiler.hardware.table import ArraySwitch
from bbcompiler.util.diagnostics import InputError
from tests.hardware.bench import beam, first_error, frames, module
from tests.support import ROOT

ADAR = {"board": "adar1000", "phase_sign": "advance"}
F6222 = {"board": "f6222", "phase_sign": "delay"}
RX = {"main": {"bank": "rx"}}


def wires(chip, channels):
    return [{"port": port, "chip": chip, "channel": c} for port, c in enumerate(channels)]


def two(folder, own, top=ADAR, codebooks=RX):
    return module(folder, top, {"a": None, "b": own}, codebooks, ports=2)


def test_each_array_gets_the_words_and_frames_of_its_board(tmp_path):
    memory = two(tmp_path, F6222, ADAR | {"codes": {"gain": 50}}).memories["main"]
    table = memory.pack("main", [beam((0, 16)), beam((0, 16), "b")])
    first, second = table.beams
    assert frames(first.load)[3:6] == ["10 04 B2", "10 05 36", "10 06 35"]  # 45°, gain 50
    assert frames(second.load)[:2] == ["C0 01 00 03 F8", "C4 01 00 C3 F8"]  # a delay of 270°
    assert [list(memory.decode(each).phase_deg) for each in table.beams] == [[0, 45], [0, 90]]
    formats = {a: (each.board, each.word_bits) for a, each in table.storage.items()}
    assert (formats, table.word_bits) == ({"a": ("adar1000", 8), "b": ("f6222", 16)}, 16)


def test_on_the_same_board_only_the_given_keys_change(tmp_path):
    top = ADAR | {"phase_bits": 3, "codes": {"gain": 100, "bypass": 0}}
    own = {"board": "ADAR1000", "phase_bits": 2, "codes": {"gain": 90}}
    a, b = two(tmp_path, own, top).rfics.values()
    assert [(r.state_count, r.phases.sign, r.common) for r in (a, b)] == [
        (8, "advance", {"gain": 100, "bypass": 0}),
        (4, "advance", {"gain": 90, "bypass": 0}),
    ]


def test_what_describes_one_chip_does_not_pass_to_another(tmp_path):
    states = {"phase": [0, 40, 95, 130, 180, 230, 270, 310]}
    top = {"board": "generic", "phase_bits": 3, "phase_sign": "advance"}
    with pytest.raises(InputError, match="under the 'rfic' of 'b'"):
        two(tmp_path, {"board": "f6222"}, top)
    top["calibration"] = {"states": states, "offsets": {"b": {"phase": [0, 7]}}}
    memory = two(tmp_path, {"board": "qca9500", "phase_sign": "advance"}, top).memories["main"]
    assert [list(memory.excite(beam((0, 1), a)).phase_deg) for a in "ab"] == [[0, 40], [0, 97]]

    (tmp_path / "states.csv").write_text("state,loss_db\n0,1\n")
    with pytest.raises(InputError, match="different boards, but there is no 'array' column"):
        two(tmp_path, F6222, top | {"calibration": {"states_file": "states.csv"}})


@pytest.mark.parametrize("named", [False, True])
def test_values_by_array_may_stand_with_or_without_its_name(tmp_path, named):
    def under(value):
        return {"b": value} if named else value

    own = {
        "wiring": under(wires(0, [3, 1])),
        "port_codes": under({"gain": [127, 0]}),
        "calibration": {"offsets": under({"phase": [9, 0]})},
        "chip_addresses": [3],
    }
    memory = two(tmp_path, own).memories["main"]
    stored = memory.store(beam((0, 0), "b"), 0)
    assert frames(stored.load)[::3] == ["70 00 80", "70 04 80", "70 08 80", "70 0C FF"]
    np.testing.assert_allclose(memory.decode(stored).waves, [np.exp(1j * np.radians(9)), 0])
    assert frames(memory.store(beam((0, 0)), 0).select) == ["20 39 80"]  # the next free chip


def test_an_arrays_own_calibration_replaces_the_modules(tmp_path):
    (tmp_path / "all.csv").write_text("array,port,phase_deg\na,0,1\na,1,2\nb,0,3\nb,1,4\n")
    (tmp_path / "b.csv").write_text("port,phase_deg\n0,5\n1,6\n")
    own = {"calibration": {"offsets_file": "b.csv"}}
    loaded = two(tmp_path, own, ADAR | {"calibration": {"offsets_file": "all.csv"}})
    found = [list(loaded.memories["main"].excite(beam((0, 0), a)).phase_deg) for a in "ab"]
    assert found == [[1, 2], [5, 6]]
    assert [each.path.name for each in loaded.inputs] == ["adar1000.yaml", "all.csv", "b.csv"]

    loaded = two(tmp_path, own, ADAR | {"calibration": {"offsets": {"b": {"gain": [-1, -1]}}}})
    assert list(abs(loaded.memories["main"].excite(beam((0, 0), "b")).waves).round(9)) == [1, 1]
    assert "key-overridden" in [note.code for note in loaded.notes]


def test_a_shared_chip_has_one_address(tmp_path):
    own = {
        "a": {"wiring": wires(0, [0, 1])},
        "b": {"wiring": wires(0, [2, 3]), "chip_addresses": [2]},
    }
    memory = module(tmp_path, ADAR, own, RX, ports=2).memories["main"]
    assert frames(memory.store(beam((0, 0)), 0).select) == ["40 39 80"]
    own["a"]["chip_addresses"] = [1]
    with pytest.raises(InputError, match="another array gives chip 0 the address 1"):
        module(tmp_path, ADAR, own, RX, ports=2)


def test_a_chip_keeps_its_number_in_a_bank_that_another_board_lacks(tmp_path):
    codebooks = {"send": {"bank": "tx", "arrays": ["b"]}} | RX
    top = ADAR | {"chip_addresses": [0, 1, 0, 1, 2]}
    loaded = module(tmp_path, top, {"a": F6222, "b": None}, codebooks, ports=9)
    tables = [each.pack(name, [beam((0,) * 9, "b")]) for name, each in loaded.memories.items()]
    assert [[r.chip for r in table.beams[0].records] for table in tables] == [[2, 3, 4]] * 2
    assert tables[0].switches[0] == ArraySwitch((), ())
    assert tables[1].switches == ()  # the F6222 cannot be switched off


@pytest.mark.parametrize(
    ("own", "code", "text"),
    [
        ({"board": "f622"}, "unknown-board", "board: f622"),
        ({"board": "own.yaml", "phase_sign": "delay"}, "name-clash", "board: own.yaml"),
        ({"board": "pe44820", "phase_sign": "delay"}, "unknown-name", "bank: rx"),
        ({"board": "generic"}, "missing-key", "board: generic"),
        (F6222 | {"phase_bits": 7}, "out-of-range", "phase_bits: 7"),
        (F6222 | {"codes": {"gain": 64}}, "code-too-wide", "gain: 64"),
        (F6222 | {"wiring": wires(0, [2, 4])}, "wired-twice", "wiring:"),
        ({"wiring": wires(0, [1, 2])}, "wired-twice", "- port: 0"),
        ({"wiring": wires(0, [2, "x"])}, "bad-value", "channel: x"),
        ({"wiring": {"a": wires(1, [0, 1])}}, "unknown-name", "wiring:"),
        ({"port_codes": {"gain": [1, 200]}}, "code-too-wide", "- 200"),
        ({"calibration": {"offsets": {"phase": [1]}}}, "calibration-incomplete", "phase:"),
        ({"calibration": {"offsets": {"phse": [1]}}}, "unknown-key", "phse:"),
        ({"chip_addresses": [0, 1]}, "too-many-chips", "chip_addresses:"),
        ({"chip_addresses": [4]}, "too-many-chips", "chip_addresses:"),
    ],
)
def test_faults_are_placed_in_the_arrays_section(tmp_path, own, code, text):
    other = (ROOT / "boards/generic.yaml").read_text().replace("name: generic", "name: adar1000")
    (tmp_path / "own.yaml").write_text(other)
    with pytest.raises(InputError) as caught:
        two(tmp_path, own, ADAR | {"wiring": {"a": wires(0, [0, 1])}})
    error = first_error(caught)
    assert (error.code, error.position.text.strip()) == (code, text)
    assert error.position.line > (tmp_path / "bench.yaml").read_text().split("\n").index("arrays:")
