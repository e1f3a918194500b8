"""Run C compilers."""

import subprocess
from pathlib import Path

from tests.support import tool

HANG_SECONDS = 1200
"""Only a program that hangs takes this long, however busy the machine is."""
SOURCES = Path(__file__).with_name("c")
STRICT = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
SMALL = ["-Os", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"]
CORTEX_M0 = ["-mcpu=cortex-m0", "-mthumb", "-ffreestanding", "-nostdlib"]


def run(folder, program, *arguments, **options):
    """The output of a program that must succeed."""
    command = [tool(str(program)), *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=HANG_SECONDS, **options)
    assert done.returncode == 0, (done.stdout + done.stderr).decode(errors="replace")
    return done.stdout.decode()


def loader_calls(folder, blob, calls, loader=None):
    """The lines that c/calls.c prints, compiled against the loader's header in `folder`."""
    sources = SOURCES / "calls.c", loader or folder / "sample_loader.c"
    run(folder, "gcc", "-std=c99", *STRICT, "-I.", f"-DCALLS={calls}", *sources, "-o", "calls")
    return run(folder, folder / "calls", input=blob).splitlines()
