import copy
from dataclasses import dataclass, field

import pytest

from tests.report.scenes import SLATE
from tests.support import Project, tool

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@dataclass
class Traffic:
    complaints: list = field(default_factory=list)
    requests: list = field(default_factory=list)


@pytest.fixture(scope="session")
def slate(tmp_path_factory):
    """The built project of `field_sets.SLATE`."""
    project = Project(tmp_path_factory.mktemp("slate"))
    project.spec = copy.deepcopy(SLATE)
    project.built(report=True)
    return project


@pytest.fixture(scope="package")
def browser():
    program = tool("chromium")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def visit(browser):
    """Opens a report. Each test then fails on a console message, or a request for anything else."""
    traffic, contexts = Traffic(), []

    def open_report(path, scripts=True, width=1280):
        size = {"width": width, "height": 800}
        contexts.append(browser.new_context(viewport=size, java_script_enabled=scripts))
        page = contexts[-1].new_page()
        page.set_default_timeout(1_200_000)  # only a hang takes this long, however busy the machine
        page.on("console", lambda message: traffic.complaints.append(message.text))
        page.on("pageerror", lambda error: traffic.complaints.append(str(error)))
        page.on("request", lambda r: r.url == path.as_uri() or traffic.requests.append(r.url))
        page.goto(path.as_uri())
        return page

    yield open_report
    for context in contexts:
        context.close()
    assert traffic == Traffic()
