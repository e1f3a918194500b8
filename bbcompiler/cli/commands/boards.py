"""`bbcompile boards`."""

from argparse import ArgumentParser, Namespace

SUMMARY = "List the built-in boards, or print the file of one."
EXAMPLES = """\
  bbcompile boards
  bbcompile boards adar1000 > my_board.yaml"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "name", nargs="?", help="print this board's file, with its sources and open points"
    )


def run(arguments: Namespace) -> int:
    from bbcompiler.cli.terminal import say
    from bbcompiler.hardware.board.catalog import built_in_boards, read_board
    from bbcompiler.util.diagnostics import refuse, suggest

    boards = built_in_boards()
    if arguments.name:
        if arguments.name.lower() not in boards:
            message = f"'{arguments.name}' is no built-in board"
            raise refuse("unknown-board", message, suggest(arguments.name, boards))
        print(boards[arguments.name.lower()].read_text(encoding="utf-8"), end="")
        return 0

    for name, path in boards.items():
        board, _ = read_board(path)
        sizes = {None: "", 0: " (no memory)"}
        banks = [
            f"{key}{sizes.get(bank.slots, f' ({bank.slots} slots)')}"
            for key, bank in board.banks.items()
        ]
        say((f"{name:10}", "bold"), board.description)
        say(f"{'':10}phase sign: {board.phase.sign}; banks: {', '.join(banks)}")
    say("None was checked on hardware. An unverified sign needs 'phase_sign' under 'rfic'.")
    return 0
