import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.api import LISTED, Job, model
from tests.servers import Missing

expect.set_options(timeout=60_000)
# The pages rest for up to 10 seconds, to spare a server. A finished job's minute stays as it is.
SHORTER_RESTS = """{
  const later = window.setTimeout;
  window.setTimeout = (then, ms) => later(then, ms <= 10_000 ? Math.min(ms / 4, 1000) : ms);
}"""


def _chromium():
    for name in ("chromium", "chromium-browser", "google-chrome"):
        if path := shutil.which(name):
            return path
    raise Missing("Chromium is not installed.")


# Playwright runs an event loop in this thread, which must be gone before other tests need one.
@pytest.fixture(scope="module")
def context(installed):
    path = installed(_chromium)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        context = browser.new_context(viewport={"width": 1200, "height": 800})
        context.add_init_script(SHORTER_RESTS)
        yield context
        browser.close()


@pytest.fixture
def drawing(context):
    """Fails its test on a script's error, a breach of the page's policy, or an outside request."""
    page, faults = context.new_page(), []
    local = ("http://127.0.0.1:", "file:", "data:", "blob:")
    page.set_default_timeout(60_000)
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda request: request.url.startswith(local) or faults.append(request.url))
    page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    yield page
    page.close()
    assert faults == []


@pytest.fixture
def page(drawing):
    """One that cannot fetch Plotly, which takes a second to start. All else must work without."""
    session = drawing.context.new_cdp_session(drawing)
    session.send("Network.enable")
    session.send("Network.setBlockedURLs", {"urls": ["*/plotly.min.js"]})
    return drawing


@pytest.fixture(scope="session")
def finished(server):
    job = Job(server.http, LISTED, name="Four layouts", constraints=["mean(other) <= 50"])
    job.finish()
    return job


@pytest.fixture(scope="session")
def explained(server):
    """A search with a limit that binds, and a name that HTML, Plotly and TeX would all misread.

    The best is x 2, n 10. There the objective rises by 2 for each unit of x, and so of the limit.
    """
    name = "<b>$x$</b>%{x}"
    job = Job(
        server.http,
        {
            "name": "</script><!--",
            "variables": [
                {"name": "x", "type": "continuous", "low": -5, "high": 5},
                {"name": "n", "type": "integer", "low": 0, "high": 20},
                {"name": "rule", "type": "categorical", "values": ["</script>", "<a href=x>a</a>"]},
            ],
            "objective": {"name": name, "minimize": "y"},
            "constraints": [{"name": "<i>reach</i>", "require": "mean(reach) >= 2"}],
            "start": {"x": 4, "n": 2, "rule": "</script>"},
            "budget": {"replications": 400},
            "seed": 7,
        },
    )

    def outputs(design, seed):
        y, noise = (own := model(design, seed))["y"], own["other"]
        return {"y": 10 + y - 0.95 * noise, "reach": design["x"] + noise / 20}

    job.finish(
        tell=lambda runs: [
            {"id": r["id"], "outputs": outputs(r["design"], r["seed"])} for r in runs
        ]
    )
    return job
