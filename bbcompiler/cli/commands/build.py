"""`bbcompile build`."""

from argparse import ArgumentParser, Namespace

from bbcompiler.cli import options

SUMMARY = "Design, validate and write the firmware tables and the report."
EXAMPLES = """\
  bbcompile phone.yaml
  bbcompile phone.yaml -o out --locked --no-report"""


def add_arguments(parser: ArgumentParser) -> None:
    options.add_module(parser)
    options.add_lock(parser)
    search = parser.add_mutually_exclusive_group()
    search.add_argument("--redesign", action="store_true", help="search again despite the lock")
    search.add_argument("--locked", action="store_true", help="fail rather than search")
    parser.add_argument("--no-report", action="store_true", help="skip the HTML report")


def run(arguments: Namespace) -> int:
    from bbcompiler.cli.terminal import print_diagnostics, say, verdict
    from bbcompiler.pipeline import build

    result = build(
        arguments.module,
        arguments.output,
        lock=arguments.lock,
        redesign=arguments.redesign,
        locked=arguments.locked,
        report=not arguments.no_report,
    )
    print_diagnostics(result.diagnostics)
    if result.summary and not (arguments.quiet and result.passed):
        say(verdict(result.passed), f" {result.summary['name']}")
        for name, codebook in result.summary["codebooks"].items():
            say(f"  {name}: mean {codebook['metrics']['mean_dbi']:.2f} dBi")
            for rule in codebook["requirements"]:
                say("  ", verdict(rule["passed"]), f" {rule['name']} {rule['margin_db']:+.2f} dB")
        for change in result.changes:
            say(f"Lock rewritten: {change}")
        for path in result.files:
            say(f"Wrote {path}")
    return 0 if result.passed else 1
