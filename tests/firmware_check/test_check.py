import re

import pytest

from bbcompiler.firmware_check.blob_reader import read_blob
from bbcompiler.util.diagnostics import InputError
from tests.emit import reader
from tests.support import cli


@pytest.fixture
def built(project):
    project.built()
    return project


def test_fresh_outputs_pass(built):
    assert built.check().status == 0


def test_a_changed_word_is_named_even_with_a_good_crc(built):
    blob = bytearray(built.output(".bin").read_bytes())
    word = reader.words(blob)[2][3]
    blob[reader.word_offsets(blob, "main")[0][2][3]] ^= 1
    built.output(".bin").write_bytes(reader.with_good_crc(blob))
    run = built.check()
    assert run.status == 1
    assert re.search(f"beam 2, port 3.*expected 0x{word:04X}.*found 0x{word ^ 1:04X}", run.err)


def test_a_changed_header_word_is_named(built):
    text = built.output(".h").read_text()
    built.output(".h").write_text(re.sub(r"(beam 1:.*\n\s*)0x8", r"\g<1>0x0", text))
    run = built.check()
    assert run.status == 1
    assert re.search("beam 1, port 0.*expected 0x80.*found 0x00", run.err)


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text.replace("COUNT 4u", "COUNT 3u"),
        lambda text: text.replace("uint16_t words", "uint8_t words"),
        lambda text: f"#if 0\n{text}\n#endif",
        lambda text: text[: len(text) // 2],
        lambda text: "",
    ],
)
def test_other_header_edits_fail(built, edit):
    built.output(".h").write_text(edit(built.output(".h").read_text()))
    assert built.check().status == 1


def test_a_reformatted_header_passes(built):
    text = re.sub(r"/\*.*?\*/", "", built.output(".h").read_text(), flags=re.S)
    text = re.sub(r"0x(80..)u", lambda match: str(int(match[1], 16)), text)
    text = re.sub(r",\s*}", "}", text).replace(", ", ", // next\n\t").replace("\n", "\r\n")
    built.output(".h").write_bytes(text.encode())
    assert built.check().status == 0


def test_comments_and_windows_line_ends_change_nothing(built):
    built.path.write_text("# a comment\n" + built.path.read_text())
    for path in (built.path, built.lock, built.output(".h"), *built.folder.glob("*.ffd")):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert cli("check", built.path).status == 0


def test_a_changed_field_file_makes_the_lock_stale(built):
    path = built.folder / "rod_2.ffd"
    lines = path.read_text().splitlines()
    lines[300] = lines[300].replace(" 0 0", " 0 0.001")
    path.write_text("\n".join(lines))
    run = built.check()
    assert run.status == 1
    assert "array 'rod'" in run.err


def test_a_changed_description_makes_the_lock_stale(built):
    built.codebook["beams"] = 5
    assert "lock-stale" in built.check().err


def test_a_tightened_requirement_fails(built):
    built.codebook["requirements"] = {"min_mean_gain": "20 dBi"}
    run = built.check()
    assert run.status == 1
    assert "min_mean_gain" in run.err


def test_absent_files_fail(built):
    built.output(".bin").unlink()
    assert built.check().status == 1
    built.lock.unlink()
    assert built.check().status == 1


def test_every_flipped_bit_and_every_truncation_is_caught(built):
    blob = built.output(".bin").read_bytes()
    number = int.from_bytes(blob, "little")
    flipped = [(number ^ 1 << bit).to_bytes(len(blob), "little") for bit in range(8 * len(blob))]
    for damaged in flipped + [blob[:length] for length in range(len(blob))]:
        with pytest.raises(InputError):
            read_blob(damaged, built.output(".bin"))


def test_inspect_describes_a_blob_and_names_damage(built):
    assert "4 beams" in cli("inspect", built.output(".bin")).out
    built.output(".bin").write_bytes(built.output(".bin").read_bytes()[:-9])
    run = cli("inspect", built.output(".bin"))
    assert run.status == 2
    assert "its header says" in run.err
