"""Ctrl-C during start-up, raised at a chosen import so that no timing is involved."""

import pytest

from tests.support import python

SCRIPT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)

class Interrupt:
    def find_spec(self, name, *_):
        if name == wanted:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise {} from None

wanted = sys.argv.pop(1)
sys.meta_path.insert(0, Interrupt())
from bbcompiler.cli import main
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("module", "raised"),
    [
        ("bbcompiler.util.diagnostics", "KeyboardInterrupt"),
        ("bbcompiler.cli.commands.build", "KeyboardInterrupt"),
        ("bbcompiler.cli.terminal", "KeyboardInterrupt"),
        ("numpy", "ImportError"),
    ],
)
def test_an_interrupted_import_prints_no_traceback(project, module, raised):
    run = python("-c", SCRIPT.format(raised), module, project.save())
    assert (run.status, run.err) == (130, "interrupted\n")
