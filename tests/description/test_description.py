import pytest

from bbcompiler.description import load_description
from bbcompiler.util.diagnostics import InputError
from tests.support import cli

GOOD = """\
schema: 1
name: demo
rfic: {board: generic, phase_bits: 5}
arrays:
  left:
    fields: left_*.ffd
    spacing: 5.4 mm
codebooks:
  main:
    frequencies: [28 GHz]
    beams: 12
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "m.yaml").write_bytes(text.encode(encoding))
        return load_description(tmp_path / "m.yaml").module

    return load


@pytest.fixture
def errors(load):
    def errors(text):
        with pytest.raises(InputError) as caught:
            load(text)
        return caught.value.diagnostics

    return errors


def test_all_errors_come_at_once_with_their_places(errors):
    text = GOOD.replace("beams", "beems").replace("5.4 mm", "5.4 mn") + "name: again\n"
    found = {error.code: error for error in errors(text)}
    assert set(found) == {"unknown-key", "bad-unit", "repeated-key"}
    assert str(found["unknown-key"].position).endswith("m.yaml:11:5")
    assert found["unknown-key"].position.text == "    beems: 12"
    assert found["unknown-key"].remedy == "Did you mean 'beams'?"
    assert (found["bad-unit"].position.line, found["bad-unit"].position.column) == (7, 14)
    assert "line 2" in found["repeated-key"].message


@pytest.mark.parametrize(
    ("old", "new", "code", "line"),
    [
        ("28 GHz", "28e9", "missing-unit", 10),
        ("28 GHz", "28 GHz, 28000 MHz", "bad-value", 10),
        ("28 GHz", "'28,000 MHz'", "ambiguous-number", 10),
        ("28 GHz", "1e999 GHz", "out-of-range", 10),
        ("[28 GHz]", "[]", "bad-value", 10),
        ("beams: 12", "beams: no", "bad-value", 11),
        ("beams: 12", "beams: 1.5", "bad-value", 11),
        ("beams: 12", "beams: 0", "out-of-range", 11),
        ("spacing: 5.4 mm", "spacing:", "missing-value", 7),
        ("beams: 12", "beams:", "missing-value", 11),
        ("beams: 12", "beams: 12\n    Beams: 13", "repeated-key", 12),
        ("beams: 12", "beams: 12\n    method: kmean", "bad-value", 12),
        ("    beams: 12\n", "", "missing-key", 9),
        ("    beams: 12", "\tbeams: 12", "yaml-syntax", 11),
        ("left_*.ffd", "*.ffd", "yaml-syntax", 6),
        ("beams: 12", "beams: !!python/name:os.system", "yaml-syntax", 11),
        ("beams: 12", "beams: 12\n---\nname: other", "yaml-syntax", 13),
        ("schema: 1", "schema: 2", "schema-version", 1),
        ("name: demo", "name: ../demo", "bad-name", 2),
        ("codebooks:", "  LEFT: {fields: a}\ncodebooks:", "name-clash", 8),
        ("12", "12\n    requirements: {min_percentile_gain: {50: 1, 50.0: 2}}", "repeated-key", 12),
    ],
)
def test_one_fault_gives_one_error(errors, old, new, code, line):
    (error,) = errors(GOOD.replace(old, new))
    assert (error.code, error.position.line) == (code, line)
    assert error.remedy


def test_an_array_and_a_codebook_cannot_share_a_macro(errors):
    (error,) = errors(GOOD.replace("  left:", "  bank:").replace("  main:", "  array:"))
    assert (error.code, error.position.line) == ("name-clash", 5)


def test_yaml_typing_changes_no_meaning(load):
    module = load(GOOD.replace("beams: 12", "beams: 010").replace("  left:", "  no:"))
    assert module.codebooks["main"].beams == 10
    assert list(module.arrays) == ["no"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends_do_not_count(load, encoding):
    assert load("# 5 µm, 90°\r\n" + GOOD.replace("\n", "\r\n"), encoding) == load(GOOD)


def test_letter_case_and_units_do_not_count(load):
    text = GOOD.replace("beams", "BEAMS").replace("28 GHz", "28000mhz").replace("5.4 mm", "0,54 cm")
    assert load(text) == load(GOOD)


def test_aliases_and_merges_work(load):
    module = load(GOOD.replace("main:", "main: &main") + "  other: {<<: *main, beams: 3}\n")
    assert module.codebooks["other"].beams == 3
    assert module.codebooks["other"].frequencies_hz == (28e9,)


def test_alias_expansion_and_nesting_are_limited(errors):
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 12)]
    assert errors("\n".join(["a0: &a0 [x]", *levels]))[0].code == "yaml-too-large"
    assert errors("a: " + "[" * 5000 + "]" * 5000)[0].code == "yaml-too-large"


@pytest.mark.parametrize("text", ["", "- a", "words", "\x00\x01\x02binary", "? [a]\n: b"])
def test_other_files_are_refused(errors, text):
    assert errors(text)[0].position.file.name == "m.yaml"


def test_a_no_break_space_is_named(errors):
    (error,) = errors(GOOD.replace("name: demo", "name:\xa0demo"))
    assert "no-break space" in error.remedy


@pytest.mark.parametrize(
    ("old", "new", "meant"),
    [
        ("- 28 GHz", "- [28,0 GHz]", "28.0 GHz"),
        ("beams: 4", "beams: 4\n    tolerances: {gain: 0,5 dB}", "0.5 dB"),
    ],
)
def test_a_decimal_comma_in_brackets_is_named(project, old, new, meant):
    text = project.save().read_text().replace(old, new).replace("- [", "  [")
    project.path.write_text(text)
    run = cli(project.path)
    assert run.err.count("error[") == 1
    assert "the comma splits" in run.err
    assert f"Write {meant}" in run.err
