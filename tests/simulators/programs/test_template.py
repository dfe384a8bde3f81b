import logging
from pathlib import Path

import pytest

from simsift import SimulatorError
from tests.simulators.programs.running import run, write


def filled(template, design, name="deck", **options):
    write(f"{name}.tpl", template)
    seen = Path("seen").absolute()
    run(["cp", name, seen], design, needed=(), templates=[f"{name}.tpl"], **options)
    return seen.read_bytes()


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_template_keeps_its_encoding_and_its_line_ends(encoding, end):
    text = "* Maße in µm\ngröße = {{größe}}\nnote = {{note}}\n".replace("\n", end)
    expected = "* Maße in µm\ngröße = 2.5\nnote = süd\nwest\n".replace("\n", end)
    assert filled(text.encode(encoding), {"größe": 2.5, "note": "süd\nwest"}) == expected.encode(
        encoding
    )


@pytest.mark.parametrize("encoding", ["cp1251", "shift_jis"])
def test_a_template_in_an_unknown_code_page_keeps_every_byte(encoding):
    word = {"cp1251": "Ђмкость ", "shift_jis": "　日本"}[encoding]
    assert filled(
        f"{word}{{{{x}}}}\r\n\n\x1a".encode(encoding), {"x": 1}
    ) == f"{word}1\r\n\n\x1a".encode(encoding)


def test_a_value_is_written_in_the_encoding_that_xml_declares():
    head = b'<?xml version="1.0" encoding="ISO-8859-2"?>'
    assert filled(head + b"<a>{{x}}</a>", {"x": "Łódź"}) == head + "<a>Łódź</a>".encode("iso8859-2")


@pytest.mark.parametrize(
    ("marker", "value", "text"),
    [
        (
            "{{x}} {{ x }} {{seed}} {{id}}",
            0.1 + 0.2,
            "0.30000000000000004 0.30000000000000004 99 7",
        ),
        ("{{x:.3f}}|{{x:10.2e}}|{{seed:05d}}", 1234.5, "1234.500|  1.23e+03|00099"),
        ("{{x:d}}", 3.0, "3"),
        ("{{x}} {{x:d}}", True, "true 1"),
        ("{{x}} {{x:02d}} {{x:json}}", [3, 1], "3,1 03,01 [3, 1]"),
        ("{{x:>6}}", "fifo", "  fifo"),
        ("{{x}}", r"{{seed}} \1 $HOME", r"{{seed}} \1 $HOME"),
        ("{{x:xml}} {{x:json}}", 'R&D "<', r'R&amp;D &quot;&lt; "R&D \"<"'),
        ('{"a":{"b":{{x}}}} {{{x}}} {x} ${y}', 5, '{"a":{"b":5}} {5} {x} ${y}'),
        (
            '{{1,2},{3,{{x}}}} {{1}} {{"a": 1}} {{a b}} {{}}',
            5,
            '{{1,2},{3,5}} {{1}} {{"a": 1}} {{a b}} {{}}',
        ),
        ("{{{{own}}}} {{{{x}}}} {{x}}", 5, "{{own}} {{x}} 5"),
    ],
)
def test_markers_are_filled_and_other_braces_stay(marker, value, text):
    assert filled(marker, {"x": value}).decode() == text


@pytest.mark.parametrize(
    ("template", "message"),
    [
        (
            "{{my rate}}\r\n{{sed}}",
            r'deck.tpl, line 2: {{sed}} is not a variable. Did you mean "seed"',
        ),
        ("{{my rat:.3f}}", 'Did you mean "my rate"'),
        ("{{My_Rate}}", 'Did you mean "my rate"'),
        ("{{my rate:%.3f}}", "is not a format"),
        ("{{my rate:99999999d}}", "is not a format"),
        ("{{my rate:.3f}}", 'does not fit my rate\'s value "高"'),
        (b"\xb5 {{my rate}}", "cannot be written in the template's encoding"),
        ("{my rate} {{seed}}", 'No template or argument passes on "my rate"'),
        (b"PK\x03\x04", "zipped"),
    ],
)
def test_a_slip_is_reported_before_any_run(template, message):
    with pytest.raises(SimulatorError, match=message):
        filled(template, {"my rate": "高"})
    assert not Path("seen").exists()


def test_a_variable_may_go_by_an_argument_or_be_declared_unmarked():
    write("deck.tpl", "{{a}}")
    line, design = "sh -c 'cat > design; cp design out.json' {b}", {"a": 1, "b": 2, "y": 3}
    options = {"templates": "deck.tpl", "results": "out.json"}
    assert run(line, design, unmarked="y", **options).outputs["y"] == 3
    with pytest.raises(SimulatorError, match="--unmarked z is not a variable"):
        run(line, design, unmarked="z", **options)


def test_without_templates_a_forgotten_variable_is_a_warning_given_once(caplog):
    with caplog.at_level(logging.WARNING, "simsift"):
        assert run("cat", {"y": 1}).outputs == {"y": 1}
        for _ in range(2):
            assert run("echo {a}", {"a": 1, "forgotten": 2}).outputs == {"y": 1}
    (message,) = caplog.messages
    assert message.startswith('No argument passes on "forgotten"')
