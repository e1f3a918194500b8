"""What a programmer would write, and where. objcopy makes the files, and is the second opinion."""

import pytest

from tests.emit.toolchain import CORTEX_M0, run

DUE = 0x08040000
KINDS = pytest.mark.parametrize("kind", ["ihex", "srec"])


@pytest.fixture
def built(project):
    project.spec["outputs"] = {"load_address": DUE}
    project.built()
    return project


def records(project, kind, content, address):
    (project.folder / "part.bin").write_bytes(content)
    options = "-I", "binary", "-O", kind, "--change-addresses", address
    run(project.folder, "objcopy", *options, "part.bin", "part.rec")
    return (project.folder / "part.rec").read_text().splitlines()


def check(project, lines, end="\n"):
    (project.folder / "flash.rec").write_bytes(end.join([*lines, ""]).encode())
    return project.check(project.folder / "flash.rec")


@KINDS
def test_data_after_a_terminator_is_not_loaded(built, kind):
    boot = records(built, kind, b"boot", 0x08000000)
    blob = records(built, kind, built.output(".bin").read_bytes(), DUE)
    result = check(built, boot + blob)
    run(built.folder, "objcopy", "-I", kind, "-O", "binary", "flash.rec", "flat")
    assert (built.folder / "flat").read_bytes() == b"boot"
    assert result.status == 1
    assert f"line {len(boot) + 1} and all after it" in result.err

    result = check(built, blob + boot)
    assert (result.status, "warning[not-loaded]" in result.err) == (0, True)
    result = check(built, [*boot[:-1], "", *(line + " " for line in blob), "\x1a"], end="\r\n")
    assert (result.status, result.err) == (0, "")


@KINDS
def test_records_that_overlap_are_refused(built, kind):
    blob = records(built, kind, built.output(".bin").read_bytes(), DUE)
    patch = records(built, kind, bytes(4), DUE + 200)
    for first, second in ((patch, blob), (blob, patch)):
        assert "writes the address 0x80400c8 twice" in check(built, first[:-1] + second).err


def test_intel_hex_needs_its_end_record(built):
    blob = records(built, "ihex", built.output(".bin").read_bytes(), DUE)
    assert "no end-of-file record" in check(built, blob[:-1]).err


@KINDS
@pytest.mark.parametrize("address", [DUE + 4, DUE - 0x10000, 0, 0xF0000])
def test_a_blob_at_another_address_fails(built, kind, address):
    result = check(built, records(built, kind, built.output(".bin").read_bytes(), address))
    assert result.status == 1
    assert f"no blob at the load_address 0x8040000; it is at {address:#x}" in result.err


@pytest.mark.parametrize(
    ("placement", "read_from", "status", "finding"),
    [
        (f"{DUE} :", DUE, 0, ""),
        (f"0x20000100 : AT({DUE})", DUE, 0, ""),
        (f"{DUE} : AT(0x08060000)", "0", 1, "error[blob-misplaced]"),
        ("0x08060000 :", DUE, 1, "error[blob-misplaced]"),
        ("0x08060000 :", "blob", 0, "the code refers to the one at 0x8060000"),
        (f"{DUE} (NOLOAD) :", DUE, 1, "error[table-absent]"),
    ],
)
def test_an_elf_counts_by_where_it_is_stored(built, placement, read_from, status, finding):
    (built.folder / "main.c").write_text(
        r'__asm__(".section .blob, \"a\"\nblob: .incbin \"build/demo.bin\"\n.text");'
        f"extern const char blob[]; const void *_start(void) {{ return (void *){read_from}; }}"
    )
    sections = f".text 0x08000000 : {{ *(.text) }} .blob {placement} {{ *(.blob) }}"
    (built.folder / "link.ld").write_text(f"SECTIONS {{ {sections} }}")
    run(built.folder, "arm-none-eabi-gcc", *CORTEX_M0, "main.c", "-Tlink.ld", "-o", "image.elf")
    result = built.check(built.folder / "image.elf")
    assert result.status == status
    assert finding in result.err if finding else not result.err


@pytest.mark.parametrize(
    ("address", "status", "finding"),
    [(DUE, 0, "is in no segment"), (0x8000, 1, "writes the address 0x8000 twice")],
)
def test_a_blob_added_to_an_elf_after_linking(built, address, status, finding):
    (built.folder / "main.c").write_text("void _start(void) {}")
    run(built.folder, "arm-none-eabi-gcc", *CORTEX_M0, "main.c", "-o", "image.elf")
    options = ["--add-section=.blob=build/demo.bin", "--set-section-flags=.blob=alloc,load"]
    options += [f"--change-section-address=.blob={address}"]
    run(built.folder, "arm-none-eabi-objcopy", *options, "image.elf")
    result = built.check(built.folder / "image.elf")
    assert (result.status, finding in result.err) == (status, True)


def test_a_raw_image_says_that_its_address_is_not_checked(built):
    (built.folder / "flash.bin").write_bytes(b"code" + built.output(".bin").read_bytes())
    result = built.check(built.folder / "flash.bin")
    assert (result.status, "load_address is not checked" in result.err) == (0, True)
