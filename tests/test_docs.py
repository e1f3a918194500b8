"""The manual's commands, YAML, Python, C and links, put to work."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

from bbcompiler.description import load_description
from tests.emit.toolchain import STRICT, run
from tests.fields import truth, writers
from tests.support import ROOT, cli

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.M | re.S)


def pages_with(language):
    return [page for page in PAGES if blocks(page, language)]


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """The examples, and an HFSS export as the walk-through has its reader make one."""
    shutil.copytree(
        ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("build")
    )
    (tmp_path / "exports").mkdir()
    index = ["Source Name File Name X Y Z"]
    for port in range(8):
        source = truth.Dipole(place=(0, 0, 0), efficiency=0.5 + port / 100)
        (tmp_path / f"exports/e_{port}.ffd").write_text(
            writers.ffd(source.volts, frequencies=[31e9])
        )
        index.append(f"A[1,{port}] e_{port} 0 0 {port * 0.005}")
    (tmp_path / "exports/eep.txt").write_text("\n".join(index))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", pages_with("sh"))
def test_commands(checkout, page):
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "bbcompile":
            result = cli(*(arguments[:-2] if ">" in arguments else arguments))
            assert result.status == 0, f"{line}\n{result.text}"
        elif program == "gcc":
            run(checkout, program, *STRICT, *arguments)
        elif program.startswith("./"):
            assert run(checkout, checkout / program, *arguments), line
        elif program == "make":  # CI runs these
            assert re.search(f"^{arguments[0]}:", (ROOT / "Makefile").read_text(), re.M), line
        elif program == "python":  # benchmarks are too slow for a test
            assert (ROOT / arguments[0]).is_file(), line
        else:
            assert program == "pip", line


@pytest.mark.parametrize("page", pages_with("yaml"))
def test_yaml(project, page):
    """A whole description or board must build; a part must be valid within the example."""
    for block in blocks(page, "yaml"):
        part = yaml.safe_load(block)
        if "layout" in part:
            (project.folder / "board.yaml").write_text(block)
            project.spec["rfic"]["board"] = "board.yaml"
            project.built()
        elif "schema" in part:
            project.path.write_text(block)
            assert cli(project.path, "--no-report").status == 0
        else:
            whole = yaml.safe_load((ROOT / "examples/phone_rev3.yaml").read_text())
            if "arrays" in part:
                del whole["scenarios"]
            project.path.write_text(yaml.safe_dump(whole | part))
            assert load_description(project.path).module.name == "phone_rev3"


@pytest.mark.parametrize("page", pages_with("python"))
def test_python(checkout, page, capsys):
    for block in blocks(page, "python"):
        exec(block, {})
        assert capsys.readouterr().out


def test_the_c_and_the_template_of_the_outputs_page(checkout, project):
    assert cli("examples/cn0566.yaml", "--no-report").status == 0
    Path("use.c").write_text(*blocks("outputs.md", "c"))
    run(checkout, "gcc", *STRICT, "-Iexamples/build", "-c", "use.c")
    Path("beams.txt.j2").write_text(*blocks("outputs.md", "jinja"))
    project.spec["outputs"] = {"templates": ["beams.txt.j2"]}
    project.built()
    assert Path("build/beams.txt").read_text().startswith("0 rod 0x8000u ")


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = PAGES[page].parent / (target or page)
        assert path.exists(), target
        if anchor:
            titles = re.findall("^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
    assert page == "README.md" or f"(docs/{page})" in text_of("README.md")


def test_the_lists_of_codes_match_the_source():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("bbcompiler/**/*.py"))
    lists = text_of("diagnostics.md") + text_of("field-checks.md")
    code = "([a-z]+(?:-[a-z0-9]+)+)"
    listed = set(re.findall(f"`{code}`", lists))
    assert {each for each in listed if f'"{each}"' not in source} == set()
    calls = r"(?:refuse|invalid|error|warn|note|finding|Diagnostic|yield)[( ]\s*"
    assert set(re.findall(f'{calls}"{code}"', source)) - listed == set()
