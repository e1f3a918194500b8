from bbcompiler.cli.terminal import LongSteps


def run(step, seconds, calls=100):
    now = [0.0]
    progress = LongSteps(lambda: now[0])
    for call in range(calls):
        now[0] = seconds * call / calls
        progress(step, call / calls)


def test_a_log_learns_at_once_how_long_a_long_step_takes(capsys):
    run("Simulating", 7200, calls=1000)
    lines = capsys.readouterr().err.splitlines()
    assert lines[0] == "Simulating: 0% done, about 2.0 h more"
    assert (len(lines), lines[-1]) == (10, "Simulating: 90% done, about 12 min more")


def test_a_short_step_says_nothing(capsys):
    run("Searching", 100)
    assert not capsys.readouterr().err
