"""The rules of docs/architecture.md: one-way imports, no cycle, and a quick start."""

import ast
from graphlib import TopologicalSorter

import bbcompiler
from tests.support import ROOT, python

LAYERS = [
    "util",
    "model",
    "description design",
    "fields",
    "hardware requirements",
    "exposure",
    "problem_setup",
    "lock validate",
    "compiler",
    "codebook_io pipeline",
    "emit",
    "lots",
    "firmware_check report",
    "api",
    "cli",
    "__main__",
]
LAYER_OF = {part: depth for depth, layer in enumerate(LAYERS) for part in layer.split()}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.glob("bbcompiler/**/*.py")
}


def imported_by(module):
    """The modules of the package that a module imports, at its top or within a function."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            names |= {name if name in MODULES else node.module for name in inner}
    return names & MODULES.keys()


def imports_between_parts():
    return {
        (module.split(".")[1], other.split(".")[1])
        for module in MODULES
        for other in imported_by(module)
        if "." in module and "." in other and module.split(".")[1] != other.split(".")[1]
    }


def test_imports_point_one_way():
    assert [(a, b) for a, b in imports_between_parts() if LAYER_OF[b] >= LAYER_OF[a]] == []


def test_no_modules_import_each_other():
    TopologicalSorter({module: imported_by(module) for module in MODULES}).prepare()


def test_the_designer_knows_no_files():
    designer = [module for module in MODULES if module.startswith("bbcompiler.design")]
    used = {other.removeprefix("bbcompiler.") for m in designer for other in imported_by(m)}
    outside = {name for name in used if not name.startswith(("design", "model"))}
    assert outside == {
        "util.diagnostics",
        "util.ndtypes",
        "util.parallel",
        "util.stats",
        "util.ties",
    }


def test_no_subpackage_hides_a_public_function():
    """Importing `bbcompiler.build` as a package would replace the function of that name."""
    assert not {f"bbcompiler.{name}" for name in bbcompiler.__all__} & MODULES.keys()


def test_a_build_from_the_lock_imports_nothing_heavy(project):
    project.built()
    script = "import sys; from bbcompiler.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    loaded = python("-c", script, project.path, "--no-report", "--quiet").out.split()
    assert "bbcompiler.pipeline" in loaded
    assert not {"cvxpy", "scipy", "matplotlib", "bincopy"} & set(loaded)
