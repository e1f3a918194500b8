"""Power limits and child lists in each output. The values are set here, not computed."""

import math
import struct
from dataclasses import replace
from fractions import Fraction
from types import SimpleNamespace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from bbcompiler.compiler.result import PackedCodebook
from bbcompiler.emit.sections import stored_power
from tests.emit import reader
from tests.emit.toolchain import SOURCES, STRICT, misra_deviations, misra_findings, run
from tests.support import cli

NARROW = 'narrow "é"??/'
STORED = ["820 800: 4 0", "-1 -1:", "735 735: 1 2 3", "2147483647 800: 4"]


@pytest.fixture
def values(project, monkeypatch):
    """The power limit and the children of each beam of "main", which a test may change."""
    values = [[8.2, (4, 0)], [-0.001, ()], [7.3599, (1, 2, 3)], [None, (4,)]]
    computed = PackedCodebook.beams.func

    def beams(codebook):
        if codebook.context.name != "main":
            return computed(codebook)
        pairs = zip(computed(codebook), values, strict=True)
        return tuple(replace(b, power_limit_dbm=limit, children=ids) for b, (limit, ids) in pairs)

    monkeypatch.setattr(PackedCodebook, "beams", property(beams))
    project.spec["codebooks"][NARROW] = project.codebook | {"beams": 5}
    project.codebook |= {"children": NARROW, "element_power": "8 dBm"}
    project.spec["outputs"] = {"formats": "loader"}
    return values


def program(project, *options):
    sources = SOURCES / "extras.c", "build/demo_loader.c"
    run(project.folder, "gcc", "-std=c99", *STRICT, "-Ibuild", *options, *sources, "-o", "main")
    return project.folder / "main"


@given(st.floats(-400, 400))
@example(8.2)
@example(math.nextafter(8.2, 0))
@example(-1e-300)
def test_a_limit_is_rounded_down_by_less_than_a_step(limit_dbm):
    beam = SimpleNamespace(power_limit_dbm=limit_dbm, excitation=SimpleNamespace(drive_dbm=None))
    limit, drive = stored_power(beam)
    assert drive == limit <= 100 * Fraction(repr(limit_dbm)) < limit + 1


def test_a_beam_that_no_limit_holds_keeps_its_drive():
    beam = SimpleNamespace(power_limit_dbm=math.inf, excitation=SimpleNamespace(drive_dbm=8.0))
    assert stored_power(beam) == (0x7FFFFFFF, 800)


@pytest.mark.usefixtures("values")
def test_the_header_the_blob_the_loader_and_the_csv_agree(project):
    project.built()
    blob = project.output(".bin").read_bytes()
    assert run(project.folder, program(project)).splitlines() == [*STORED, f"among {NARROW}"]
    from_blob = run(project.folder, program(project, "-DFROM_BLOB"), input=blob)
    assert from_blob.splitlines() == [*STORED, "among 5"]

    entry = reader.directory(blob)["main"]
    powers, count, starts, _, children, _ = struct.unpack_from("<6I", blob, entry + 72)
    assert struct.unpack_from(f"<{2 * count}i", blob, powers)[:4] == (820, 800, -1, -1)
    assert struct.unpack_from("<5I", blob, starts) == (0, 2, 2, 5, 6)
    assert struct.unpack_from("<6H", blob, children) == (4, 0, 1, 2, 3, 4)
    assert list(reader.directory(blob))[struct.unpack_from("<I", blob, entry + 104)[0]] == NARROW

    assert project.output("_power_limits.csv").read_text().splitlines() == [
        "codebook,beam,array,power_limit_dbm,element_power_dbm",
        "main,0,rod,8.20,8.00",
        "main,1,rod,-0.01,-0.01",
        "main,2,rod,7.35,7.35",
        "main,3,rod,,8.00",
    ]
    assert project.check().status == 0


@pytest.mark.parametrize(
    ("beam", "value", "message"),
    [
        (0, [8.1, (4, 0)], "beam 0, power limit: expected 8.10 dBm, found 8.20 dBm"),
        (1, [0.01, ()], "beam 1, drive: expected 0.01 dBm, found -0.01 dBm"),
        (2, [7.35, (1, 0, 3)], "beam 2, child 1: expected 0, found 2"),
    ],
)
def test_check_names_a_value_that_differs(project, values, beam, value, message):
    project.built()
    files = project.output(".h"), project.output(".bin"), program(project)
    assert project.check(*files).status == 0
    values[beam] = value
    result = project.check(*files)
    assert (result.status, result.err.count(message)) == (1, len(files))
    assert project.check(project.output("_power_limits.csv")).status == ("child" not in message)


def test_firmware_without_limits_fails_once_the_design_has_them(project, values):
    del project.codebook["children"]
    for each in values:
        each[:] = None, None
    project.built()
    assert not project.output("_power_limits.csv").exists()
    values[0][0] = 5.0
    for suffix in (".h", ".bin", "_loader.c"):
        assert project.check(project.output(suffix)).status == 1


@pytest.mark.usefixtures("values")
def test_misra_finds_only_the_listed_deviations(project):
    project.spec["outputs"] = {"formats": ["loader", "switch"], "crc": "CRC-16/XMODEM"}
    project.built()
    findings = misra_findings(project.folder / "build", "demo_loader.c", "demo_switch.c")
    assert {"11.5 demo_loader.c"} <= findings <= misra_deviations("demo")


def test_the_csv_goes_when_the_limits_do(project, values):
    project.built()
    for each in values:
        each[0] = None
    assert "output-removed" in project.build().err
    assert not project.output("_power_limits.csv").exists()


@pytest.mark.usefixtures("values")
@pytest.mark.parametrize(("place", "value"), [(76, 3), (84, 4), (92, 5), (104, 2), (72, 1 << 20)])
def test_a_blob_whose_lists_do_not_fit_its_beams_is_refused(project, place, value):
    project.built()
    blob = bytearray(project.output(".bin").read_bytes())
    struct.pack_into("<I", blob, reader.directory(blob)["main"] + place, value)
    project.output(".bin").write_bytes(reader.with_good_crc(blob))
    assert "error[blob-damaged]" in cli("inspect", project.output(".bin")).err
