"""One module per command, named as the command.

Each has `SUMMARY`, `EXAMPLES`, `add_arguments(parser)` and `run(arguments)`, which returns the exit
status. All are imported for `--help`, so they import the stages inside `run`.
"""
