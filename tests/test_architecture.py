import ast

from tests.support import ROOT, python

LAYERS = [
    "diagnostics ndtypes resources digest jsontext crc",
    "stats files",
    "description design lock",
    "fields",
    "requirements rfic",
    "job",
    "pose validate",
    "revision compiled",
    "realize emit",
    "search",
    "pipeline report gate exchange sweeps",
    "api",
    "cli __init__",
    "__main__",
]
LAYER_OF = {part: depth for depth, layer in enumerate(LAYERS) for part in layer.split()}


def imports():
    """Pairs of a part of the package and another part that it imports."""
    for path in ROOT.glob("bbcompiler/**/*.py"):
        part = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("bbcompiler"):
                names = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                yield from ((part, name) for name in names if name in LAYER_OF and name != part)


def test_imports_point_one_way():
    assert [(a, b) for a, b in imports() if LAYER_OF[b] >= LAYER_OF[a]] == []


def test_the_designer_knows_no_files():
    assert {b for a, b in imports() if a == "design"} <= {"ndtypes", "stats"}


def test_a_build_from_the_lock_imports_nothing_heavy(project):
    project.built()
    script = "import sys; from bbcompiler.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    loaded = python("-c", script, project.path, "--no-report", "--quiet").out.split()
    assert "bbcompiler.pipeline" in loaded
    assert not {"cvxpy", "scipy", "matplotlib", "bincopy"} & set(loaded)
