"""One array is active at a time: the loader's frames, played into a model of the chips."""

import pytest
import yaml

from tests.emit.toolchain import STRICT, loader_calls, run
from tests.support import ROOT

SHARED_CHIP = {
    "front": [{"port": port, "chip": 0, "channel": channel} for port, channel in enumerate((3, 0))],
    "back": [{"port": port, "chip": 0, "channel": channel} for port, channel in enumerate((1, 2))],
}


def two_arrays(project, board="adar1000", bank="tx", ports=2, **rfic):
    line = {"shape": [1, ports], "spacing": "5.4 mm", "element": "patch", "along": "y", "step": 10}
    project.spec |= {
        "name": "sample",
        "rfic": {"board": board, "phase_sign": "advance", "phase_bits": 2, **rfic},
        "arrays": {
            "front": {"model": line | {"facing": "+x"}},
            "back": {"model": line | {"facing": "-x"}},
        },
        "outputs": {"formats": "loader"},
    }
    project.codebook["bank"] = bank


def calls(project, text):
    return loader_calls(project.folder / "build", project.output(".bin").read_bytes(), text)


def warnings(summary):
    return [each["code"] for each in summary["diagnostics"] if each["severity"] == "warning"]


@pytest.mark.parametrize(
    ("bank", "register", "keys", "wires"),
    [
        ("tx", 0x2F, {"ports": 5}, {"front": "00 01 02 03 10", "back": "20 21 22 23 30"}),
        ("rx_direct", 0x2E, {}, {"front": "00 01", "back": "10 11"}),
        ("rx", 0x2E, {"wiring": SHARED_CHIP}, {"front": "00 03", "back": "01 02"}),
        (
            "tx",
            0x2F,
            {"port_codes": {"back": {"gain": [0, 127]}}},
            {"front": "00 01", "back": "11"},
        ),
    ],
)
def test_only_the_channels_of_the_active_array_are_ever_on(project, bank, register, keys, wires):
    """`wires` has a digit for the chip and one for the channel. Bit 6 enables channel 0."""
    two_arrays(project, bank=bank, **keys)
    summary = project.built()
    assert warnings(summary) == []
    beams = summary["codebooks"]["main"]["beams"]
    assert {beam["array"] for beam in beams} == set(wires)
    order = [0, 3, 1, 2, 3, 0]
    lines = calls(project, "".join(f"CALL(activate_beam, {k})" for k in order))
    allowed = [set(each.split()) for each in wires.values()]
    enables, sent, due = {}, [], iter(order)
    for chip, step in map(str.split, lines[1:]):
        if chip != "=" and step[0].isdigit() and int(step[:4], 16) & 0x1FFF == register:
            enables[chip] = int(step[4:], 16)
        elif chip != "=":
            sent.append(step)
        on = {f"{c}{n}" for c, bits in enables.items() for n in range(4) if bits & 0x40 >> n}
        assert any(on <= each for each in allowed)
        if chip == "=":
            beam = beams[next(due)]
            assert (step, on) == ("0", set(wires[beam["array"]].split()))
            steps = beam["load"] * bank.endswith("direct") + beam["select"]
            assert sent == [s.get("pulse") or s["frame"].replace(" ", "") for s in steps]
            sent = []
    assert next(due, None) is None


def test_the_loader_the_header_and_the_text_switch_alike(project):
    two_arrays(project)
    switches = project.built()["codebooks"]["main"]["switches"]
    assert switches["back"]["enable"] == [{"chip": 1, "frame": "20 2F 67", "bits": 24}]
    text = "CALL(enable_array, 1, 1) CALL(enable_array, 1, 0) CALL(enable_array, 2, 1)"
    assert calls(project, text) == ["= 0", "1 202F67", "= 0", "1 202F00", "= 0", "= -3"]

    (project.folder / "main.c").write_text(
        '#include "build/sample.h"\n#include <stdio.h>\n'
        "static const uint32_t at[][2] = SAMPLE_MAIN_STEPS_SWITCH;\n"
        "int main(void) { const uint8_t *on = sample_main_table.steps + at[SAMPLE_ARRAY_BACK][0];\n"
        '  return printf("%02X%02X%02X", on[4], on[5], on[6]) < 0; }\n'
    )
    run(project.folder, "gcc", *STRICT, "main.c", "-o", "main")
    assert run(project.folder, project.folder / "main") == "202F67"

    spi = project.output(".spi.txt")
    spi.write_text(spi.read_text().replace("on, chip 1: 20 2F 67", "on, chip 1: 20 2F 7F"))
    assert project.check().status == 1


def test_a_board_that_cannot_switch_warns_and_the_loader_sends_nothing(project):
    two_arrays(project, "trx_bf01")
    assert warnings(project.built()) == ["array-left-on"]
    text = "CALL(activate_beam, 0) CALL(enable_array, 0, 0)"
    assert calls(project, text) == ["= 0", "= -3", "= -3"]


@pytest.mark.parametrize("keys", [{"wiring": SHARED_CHIP}, {}], ids=["idle codes", "one array"])
def test_selecting_is_enough_where_nothing_else_can_be_on(project, keys):
    two_arrays(project, "trx_bf01", **keys)
    project.codebook |= {} if keys else {"arrays": ["back"]}
    assert warnings(project.built()) == []
    assert calls(project, "CALL(activate_beam, 1)") == calls(project, "CALL(select, 1)")


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"disable": []}, "missing-key"),
        ({"enable": [{"words": "write"}]}, "bad-sequence"),
        ({"enable": [{"frame": "write", "add_slot": True}]}, "bad-sequence"),
        ({"enable": [{"pulse": "ON", "channel_bits": [1, 2, 4, 8]}]}, "bad-sequence"),
        ({"select": [{"frame": "write", "channel_bits": [1, 2, 4, 8]}]}, "bad-sequence"),
        ({"enable": [{"frame": "write", "channel_bits": [1, 2]}]}, "bad-value"),
        ({"enable": [{"frame": "write", "channel_bits": [256, 2, 4, 8]}]}, "code-too-wide"),
        ({"disable": [{"frame": "wirte"}]}, "unknown-name"),
    ],
)
def test_faulty_switching_in_a_board_file(project, change, code):
    board = yaml.safe_load((ROOT / "boards/adar1000.yaml").read_text())
    board["banks"] = {"tx": board["banks"]["tx"] | change}
    (project.folder / "board.yaml").write_text(yaml.safe_dump(board))
    two_arrays(project, "board.yaml")
    result = project.build()
    assert result.status == 2
    assert f"error[{code}]" in result.err
