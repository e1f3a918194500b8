"""The command line. It only parses and prints; each command is one file in `commands`.

This module imports next to nothing, so that Ctrl-C is caught from the first moment.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


def main(argv: "Sequence[str] | None" = None) -> int:
    signals: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    try:
        import signal

        if argv is None and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, interrupt)  # the process is ours
        from bbcompiler.cli.dispatch import dispatch

        return dispatch(argv)
    except (KeyboardInterrupt, Exception) as error:
        # An extension module that is interrupted while it loads raises an error of its own.
        if not (signals or isinstance(error, KeyboardInterrupt)):
            raise
        print("interrupted", file=sys.stderr)
        return 130
