"""The real-time beam switch: what it sends, and how many instructions that takes."""

import re
import runpy

import pytest

from tests.emit import reader
from tests.emit.test_switching import two_arrays
from tests.emit.toolchain import STRICT, run, switcher
from tests.support import ROOT, tool


def build(project, *arguments, **keys):
    two_arrays(project, *arguments, **keys)
    project.spec["outputs"]["formats"] = ["loader", "switch"]
    codebook = project.built()["codebooks"]["main"]
    return codebook, project.output(".bin").read_bytes()


def step_text(step):
    if "wait_ns" in step:
        return f"{step['wait_ns']}ns"
    if "pulse" in step:
        return f"{step['chip']}:{step['pulse']}"
    frame = f"{step['chip']}:{step['bits']}:{step['frame'].replace(' ', '')}"
    return "all," * step.get("shared", False) + frame


def expected_words(codebook, is_direct, can_switch=True):
    """What c/switch.c prints, from the JSON. `is_direct` says which arrays have no memory."""
    words, switches = ["=", "0"], codebook.get("switches", {})
    for beam in codebook["beams"]:
        apply = beam["load"] * is_direct(beam["array"]) + beam["select"]
        off = [
            s for array, own in switches.items() if array != beam["array"] for s in own["disable"]
        ]
        on = switches[beam["array"]]["enable"] if switches else []
        for steps in (apply, (off + apply + on) * bool(apply and can_switch)):
            words += [*map(step_text, steps), "=", "0" if steps else "-3"]
    return words


@pytest.mark.parametrize(
    ("board", "bank", "ports"),
    [
        ("adar1000", "tx", 5),
        ("adar1000", "rx_direct", 5),
        ("pe44820", "direct", 2),
        ("trx_bf01", "tx", 2),
        ("f6222", "rx", 2),
    ],
)
def test_a_prepared_switch_sends_the_steps_of_the_design(project, board, bank, ports):
    codebook, blob = build(project, board, bank, ports)
    sent = switcher(project.folder / "build", "-DPREPARED")(blob)
    due = expected_words(codebook, lambda array: "direct" in bank, board == "adar1000")
    assert " ".join(sent).split() == due


def test_chips_are_latched_together_and_a_failing_callback_stops_the_rest(project):
    codebook, blob = build(project, ports=9, chip_addresses=[0, 1, 2] * 2)
    first = codebook["beams"][0]["chip"]
    sent = switcher(project.folder / "build", "-DPREPARED", "-DREFUSE_AT=6")(blob)
    pulses = [" ".join(f"{first + k}:{pin}" for k in range(3)) for pin in ("SCLK_X8", "TX_LOAD")]
    assert sent[4:7] == [*pulses, "= 0"]
    assert [line[0] == "=" for line in sent[7:13]] == [False] * 6
    assert sent[13] == "= 77"


def test_a_switch_that_cannot_be_prepared_sends_nothing(project):
    _, longer = build(project, ports=5)
    _, blob = build(project, ports=4)
    prepared = switcher(project.folder / "build", "-DPREPARED")
    assert prepared(longer).count("= -7") == 4  # applying fits, activating does not
    other_pin = reader.with_good_crc(blob.replace(b"TX_LOAD", b"TX_LOAF"))
    assert prepared(other_pin) == ["= 0"] + ["= -4"] * 8


def test_the_switch_is_valid_cpp_and_is_checked(project):
    build(project)
    run(project.folder, "g++", "-xc++", *STRICT, "-fsyntax-only", "build/sample_switch.c")
    header = project.output("_switch.h")
    header.write_text(header.read_text().replace("TX_LOAD 1u", "TX_LOAD 2u"))
    assert "sample_switch.h: error[table-differs]" in project.check().err
    project.spec["outputs"]["formats"] = "loader"
    assert project.build().err.count("warning[table-leftover]") == 2
    project.spec["outputs"]["formats"] = "switch"
    assert "Add 'loader'" in project.build().err


def test_a_template_keeps_the_name_of_an_output_that_is_not_asked_for(project):
    (project.folder / "demo_switch.c.j2").write_text("/* {{ name }} */")
    project.spec["outputs"] = {"templates": "demo_switch.c.j2"}
    project.built()
    assert (project.output("_switch.c").read_text(), project.check().status) == ("/* demo */", 0)
    project.spec["outputs"]["formats"] = ["loader", "switch"]
    assert "error[output-clash]" in project.build().err


def test_the_c_of_the_manual_compiles(project):
    build(project)
    text = (ROOT / "docs/real-time.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"^```c\n(.*?)^```", text, re.M | re.S)
    (project.folder / "use.c").write_text(
        code.replace("radio", "sample").replace("RADIO", "SAMPLE")
    )
    run(project.folder, "gcc", "-std=c99", *STRICT, "-Ibuild", "-c", "use.c")


def test_a_cortex_m0_switches_one_chip_within_150_instructions(tmp_path):
    for program in ("arm-none-eabi-gcc", "qemu-system-arm"):
        tool(program)
    benchmark = runpy.run_path(ROOT / "benchmarks/beam_switch.py")
    benchmark["build"](tmp_path, "adar1000", "tx", 4)
    counts = benchmark["count_instructions"](tmp_path, "-DRADIO_LOADER_CRC_TABLE")
    (apply,), (activate,) = set(counts.apply), set(counts.activate)
    assert 30 < apply < activate <= 150 < min(counts.loader)
