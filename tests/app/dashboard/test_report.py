"""What the report says, read from its HTML."""

import json
import re
from html import unescape

import pytest

import simsift
from tests import roster
from tests.api import JOB, LISTED, Job, model, refusal


def report(job, **query):
    reply = job.http.get(f"{job.path}/report.html", params={"scripts": False} | query)
    assert reply.status_code == 200, reply.text
    return reply.text


def section(html, name):
    return re.search(rf'<section id="{name}".*?</section>', html, re.DOTALL)[0]


def text(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def rows(html, name):
    found = re.findall(r"<tr>(<td.*?)</tr>", section(html, name))
    return [[text(cell) for cell in re.findall(r"<td.*?</td>", row)] for row in found]


def figures(html, name):
    found = re.findall(r'data-figure="([^"]*)"', section(html, name))
    return [json.loads(unescape(figure)) for figure in found]


def telling(outputs):
    return lambda runs: [{"id": r["id"], "outputs": outputs(r["design"], r["seed"])} for r in runs]


def test_the_decision_comes_first_and_needs_no_script(finished):
    html = report(finished)
    assert html.index("<section") == html.index(section(html, "answer"))
    assert text(section(html, "answer")).startswith("The decision Choose x 1, n 10.")
    assert finished.result()["summary"] in text(section(html, "summary"))
    assert html.index('id="why"') < html.index('id="search"') < html.index('id="history"')
    assert re.findall(r"<script|src=\"|url\(|@import|href=\"(?!data:)", html) == []


def test_a_browser_is_sent_plotly_once(server):
    first = server.http.get("/static/plotly.min.js")
    assert "plotly.js v" in first.text[:100] and first.num_bytes_downloaded < len(first.content) / 2
    again = server.http.get(first.url, headers={"If-None-Match": first.headers["ETag"]})
    assert (again.status_code, again.content) == (304, b"")


def test_the_decision_and_its_explanation_are_those_of_the_known_model(explained):
    html = report(explained)
    said, changed = text(section(html, "answer")), rows(html, "answer")
    assert [row[:2] for row in changed[:2]] == [["x", "4"], ["n", "2"]]
    assert float(changed[0][2]) == pytest.approx(2, abs=0.2)
    assert "95% sure that it beats today." in said and "Little to spare on <i>reach</i>" in said
    gain = re.search(r"How much better ([\d.]+)", said)[1]
    assert float(gain) == pytest.approx((9 + 6.4) - 1, abs=1)
    assert ["x", "4", changed[0][2]] in rows(html, "changes")
    assert rows(html, "importance")[2][0] == "rule" and "good" in rows(html, "importance")[3][1]
    price = re.search(r"from 2 to 1.9 lowers \S+ by ([\d.]+)", rows(html, "prices")[0][1])[1]
    assert float(price) == pytest.approx(0.2, abs=0.07)
    assert not re.search(r"<(b|i|a|/script|!--)\b", html)


def test_a_result_plots_the_figures_of_the_page(server, explained):
    html, result = report(explained), simsift.Client(server.url).job(explained.id).wait()
    cards = {name: name for name in ("history", "contenders", "importance", "slices", "contour")}
    for name, card in (cards | {"landscape": "landscape-0"}).items():
        shown = [trace["y"] for figure in figures(html, card) for trace in figure["data"]]
        assert [list(trace.y) for trace in result.plot(name).data] == shown
    with pytest.raises(simsift.SimsiftError, match=r'no "tradeoff" figure. .* one objective'):
        result.plot("tradeoff")
    with pytest.raises(simsift.SimsiftError, match="There are: history, contenders"):
        result.plot("slice")


def test_what_the_runs_cannot_support_has_its_reason(server, finished):
    reason = finished.get("/insight")["reasons"]["contour"]
    assert reason in text(section(report(finished), "unanswered"))
    with pytest.raises(simsift.SimsiftError, match=re.escape(reason)):
        simsift.Client(server.url).job(finished.id).wait().plot("contour")


def test_the_tables_agree_with_the_api(finished):
    html, result = report(finished), finished.result()
    spent = {str(d["design"]["x"]): str(d["replications"]) for d in finished.everything("/designs")}
    assert {row[0]: row[-1] for row in rows(html, "spending")} == spent
    ranked = [str(item["design"]["x"]) for item in (result, *result["runners_up"])]
    assert [row[0] for row in rows(html, "contenders")] == ranked
    assert f"Objective {rows(html, 'contenders')[0][2].removesuffix(')')}" in result["summary"]
    assert rows(html, "constraints")[0][:2] == ["mean(other) <= 50", "holds"]


def test_a_better_design_that_is_undecided_is_listed_with_the_runs_that_would_settle_it(server):
    job = Job(server.http, LISTED, objective={"minimize": "x"}, constraints=["mean(load) <= 0"])
    outputs = telling(lambda d, seed: {"load": model(d, seed)["other"] + 0.1 - 9 * d["x"]})
    (item,) = job.finish(tell=outputs)["undecided"]
    (row,) = rows(report(job), "undecided")
    assert (row[0], row[2], row[-1]) == ("0", "mean(load) <= 0", f"{item['more_runs']:,}")


def test_the_best_design_is_marked_in_view(finished):
    best, figure = finished.result(), figures(report(finished), "landscape-0")[0]
    for axis, value in (("x", best["design"]["x"]), ("y", best["estimate"]["value"])):
        low, high = figure["layout"][f"{axis}axis"]["range"]
        assert figure["data"][-1][axis] == [value] and low < value < high


def test_the_pareto_set_is_drawn_while_running_and_at_the_end(server):
    objective = [{"minimize": "cost"}, {"maximize": "speed"}]
    job = Job(server.http, LISTED, objective=objective, solver="auto")
    # Design 2 costs more than design 1 and is slower.
    tell = telling(lambda d, seed: {"cost": d["x"] + seed % 7 / 99, "speed": [1, 5, 4, 9][d["x"]]})
    job.simulate(rounds=1, tell=tell)
    job.post("release", ids=[run["id"] for run in job.ask()])
    running = report(job)
    assert 'id="why"' not in running
    job.finish(tell=tell)
    for html, title in ((running, "Unbeaten so far"), (report(job), "The best trade-offs")):
        assert text(section(html, "front")).startswith(title)
        assert [row[0] for row in rows(html, "front")] == ["0", "1", "3"]
        assert sorted(figures(html, "pareto")[0]["data"][0]["y"]) == [1, 5, 9]
    assert "The decision No design is best at everything. Choose among 3 " in text(html)
    assert rows(html, "answer")[:2] == [["cost", "x 0, n 10"], ["speed", "x 3, n 10"]]


def test_ten_thousand_designs_make_a_file_small_enough_to_mail(server):
    designs = [{"x": i % 100, "n": i // 100} for i in range(10_000)]
    budget = {"replications": 10_000, "confirmation": 0}
    job = Job(server.http, LISTED, designs=designs, solver="equal", budget=budget)
    job.finish(tell=telling(lambda d, _: {"y": d["x"] + d["n"] / 100}), most=10_000)
    html = report(job)
    assert "10,000 runs on 10,000 designs." in html
    assert 1_000 < len(figures(html, "landscape-0")[1]["data"][0]["x"]) < 2_500
    assert len(html) < 400_000


ODD = {
    "nothing is feasible": (
        {"constraints": ["mean(y) <= -99"]},
        model,
        "no design was shown to meet",
    ),
    "every run fails": ({}, lambda *_: {"y": None}, "run it again. Every run failed."),
    "the start is best": ({"start": {"x": 1, "n": 10}}, model, "Keep things as they are"),
    "the start breaks a limit": (
        {"start": {"x": 1, "n": 10}, "constraints": ["mean(z) >= 2.5"]},
        lambda d, s: {"y": d["x"] + s % 2, "z": d["x"] + s % 2 / 9},
        "Change x from 1 to 3, to meet the limits.",
    ),
    "constant": ({}, lambda *_: {"y": 0}, "Choose"),
    "huge offset": ({}, lambda d, s: {"y": 1e9 + model(d, s)["y"]}, "Choose x 1"),
    "tiny": ({}, lambda d, s: {"y": 1e-200 * model(d, s)["y"]}, "Choose x 1"),
    "one run": ({"budget": {"replications": 1}}, model, "1 run, which cannot say"),
    "a ratio to zero": (
        {"objective": {"minimize": "mean(y) / mean(b)"}, "constraints": ["mean(y) / mean(b) <= 9"]},
        lambda d, s: {"y": 1 + s % 3, "b": d["x"] // 2},
        "Choose",
    ),
    "a ratio to zero beside another objective": (
        {"objective": [{"minimize": "mean(y) / mean(b)"}, {"minimize": "x"}], "solver": "auto"},
        lambda d, s: {"y": 1 + s % 3, "b": d["x"] // 2},
        "Choose",
    ),
    "ragged designs": (
        {"designs": [{"a": [1, {"b": None}]}, {"a": True, "c": 1e300}, {}]},
        lambda d, s: {"y": s % 5 + len(d)},
        "Choose",
    ),
    "every kind of variable": (
        {
            "designs": None,
            "solver": "random-search",
            "variables": [
                {"name": "order", "type": "permutation", "values": ["a", "b", "c"]},
                {"name": "size", "type": "ordinal", "values": ["S", 2, None]},
                {"name": "rate", "type": "continuous", "low": 1e-9, "high": 1, "log": True},
                *({"name": f"v{i}", "type": "integer", "low": 3, "high": 3} for i in range(11)),
            ],
        },
        lambda d, s: {"y": d["rate"] + s % 3},
        "The whole design",
    ),
}


@pytest.mark.parametrize("case", ODD)
def test_an_odd_job_gets_a_report_before_and_after_its_runs(server, case):
    changes, outputs, expected = ODD[case]
    job = Job(server.http, LISTED | {"budget": {"replications": 60}}, **changes)
    assert "No results yet." in report(job)
    job.simulate(tell=telling(outputs))
    html = report(job)
    assert expected in text(section(html, "answer"))
    assert not re.search(r"\b(nan|inf)\b|[:,\[]-?(NaN|Infinity)", html)


def test_a_screening_shows_which_variables_matter(server):
    job = Job(server.http, JOB, solver="screening", indifference=1, start=None)
    job.finish(tell=telling(lambda d, seed: {"y": 3 * d["x"] + seed % 2}))
    assert [row[0] for row in rows(report(job), "details")] == ["x"]


def test_side_by_side_ranks_two_jobs_only_on_the_same_objective(server, finished):
    worse = Job(server.http, LISTED, name="Costly")
    worse.finish(tell=telling(lambda d, seed: {"y": model(d, seed)["y"] + 20}))
    assert "Four layouts reached the better objective" in report(worse, beside=finished.id)
    assert "neither is clearly better" in report(finished, beside=finished.id)
    other = Job(server.http, LISTED, objective={"maximize": "y"})
    assert "neither is ranked" in report(finished, beside=other.id)
    refusal(server.http.get(f"{finished.path}/report.html?beside=missing"), 404)


def test_the_api_reference_has_every_route_and_no_broken_link(server):
    html, schema = server.http.get("/docs").text, server.http.get("/openapi.json").json()
    for path, operations in schema["paths"].items():
        for method in operations:
            assert f"{method.upper()} {path} " in text(html)
    assert set(re.findall(r'href="#([^"]+)"', html)) <= set(re.findall(r' id="([^"]+)"', html))
    assert re.findall(r'<script|(?:src|href)="(?:http|//)', html) == []


def test_a_named_design_has_its_name_wherever_it_is_shown(server, finished):
    job = Job(server.http, roster.NAMED)
    job.finish(tell=telling(roster.tills))
    job.post("try", designs=["=<b>lean</b>"], replications=9)
    job.finish(tell=telling(roster.tills))
    html = report(job)
    assert "Switch to “extra till”, to lower daily cost." in html and "<b>" not in html
    assert rows(html, "answer")[:2] == [["Design", "today", "extra till"], ["tills", "4", "5"]]
    assert [row[0] for row in rows(html, "contenders")][:2] == ["extra till", "today"]
    assert "today" in rows(html, "contenders")[1][3]
    assert {row[0] for row in rows(html, "spending")} == roster.NAMED["designs"].keys()
    (tried,) = rows(html, "tries")
    assert (tried[0], *tried[-2:]) == ("=<b>lean</b>", "breaks patience", "extra till")
    assert rows(html, "constraints")[0][:2] == ["patience mean(wait) <= 6", "holds"]
    assert ["Design", "extra till", "—"] in rows(report(job, beside=finished.id), "differences")


def test_each_element_item_and_active_variable_is_drawn(server):
    job = Job(server.http, roster.JOB)
    job.simulate(rounds=3, tell=telling(roster.model))
    assert rows(report(job), "constraints")[0][0].startswith("service mean(served)")
    job.finish(tell=telling(roster.model))
    html = report(job)
    assert [f["layout"]["xaxis"]["title"]["text"] for f in figures(html, "landscape-0")] == [
        *("overtime", "hours", "staff[1]", "staff[2]", "staff[3]"),
        *("north in sites", "=east in sites", "far, west in sites"),
    ]
    assert ["6, 12, 6", "false", "", "north"] in [row[:4] for row in rows(html, "spending")]


def test_a_week_of_hours_has_one_row_for_its_limit_with_the_worst_hour(server):
    week, short = [5] * 168, [5] * 99 + [3, 4] + [5] * 67
    spec = {
        "designs": [{"staff": week}, {"staff": short}],
        "objective": {"minimize": "sum(staff)"},
        "constraints": [{"name": "cover", "require": "mean(spare) >= 0"}],
        "solver": "equal",
        "budget": {"replications": 20, "confirmation": 0},
    }
    tell = telling(
        lambda design, _: {"spare": [n - 4.5 + i / 1000 for i, n in enumerate(design["staff"])]}
    )
    (job := Job(server.http, spec)).finish(tell=tell)
    job.post("try", designs=[{"staff": short}], replications=9)
    job.finish(tell=tell)
    html = report(job)
    assert section(html, "answer").count("<li><small>") == 168
    first, *elements = rows(html, "constraints")
    assert first == ["cover mean(spare) >= 0", "holds for all 168", "0.5 at element 1"]
    assert len(elements) == 168 and section(html, "constraints").count("<details>") == 1
    (tried,) = rows(html, "tries")
    assert tried[0] == "as the best, but [100] 3, [101] 4"
    assert tried[3] == "breaks cover[100] and 1 more"
