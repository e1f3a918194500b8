"""Run C compilers."""

import re
import subprocess
from pathlib import Path

from tests.support import tool

HANG_SECONDS = 1200
"""Only a program that hangs takes this long, however busy the machine is."""
SOURCES = Path(__file__).with_name("c")
STRICT = ["-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
SMALL = ["-Os", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"]
SANITIZED = ["-std=c99", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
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


def switcher(folder, *options):
    """c/switch.c, compiled against the C in `folder`: a function from a blob to printed lines."""
    pins = re.findall(r"#define SAMPLE_PIN_(\w+)", (folder / "sample_switch.h").read_text())
    options += ("-DPINS=" + "".join(f"PIN({pin})" for pin in pins),)
    sources = SOURCES / "switch.c", folder / "sample_loader.c", folder / "sample_switch.c"
    program = folder.parent / f"switch{len([*folder.parent.glob('switch*')])}"
    run(folder, "gcc", "-std=c99", *STRICT, "-I.", *options, *sources, "-o", program)
    return lambda blob: run(folder, program, input=blob).splitlines()


def misra_findings(folder, *sources):
    """The rule and the file of each finding of cppcheck, by the command in the manual."""
    options = "--addon=misra", "--std=c99", "--platform=unix32", "--enable=style", "--quiet"
    report = "--template={id} {file}", "--output-file=misra.txt"
    run(folder, "cppcheck", *options, *report, *sources)
    return {*(folder / "misra.txt").read_text().replace("misra-c2012-", "").splitlines()}


def misra_deviations(name):
    """The findings that docs/real-time.md lists."""
    parts = f"{name}_loader", f"{name}_switch"
    return {finding for part in parts for finding in (f"11.5 {part}.c", f"2.5 {part}.h")}
