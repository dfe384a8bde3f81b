"""What the name of a column, or the label of a row, says about its contents."""

import re
from functools import lru_cache

from simsift.tables.sheets import Cell, fold, label

_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_NUMBER = r"(number|num|no|nr|id|idx|index|name|#)?"
_SCENARIOS = r"scenario|design|alternative|config(uration)?|policy|system|option|variant|case"
_SCENARIO = re.compile(rf"({_SCENARIOS}){_NUMBER}")
# In the order in which they are trusted to say which runs share their random numbers.
_COUNTERS = [
    re.compile(pattern)
    for pattern in (
        rf"(random|rng)?(seed|stream)(set)?{_NUMBER}",
        rf"(replication|replicate|replica|repetition|repeat|rep){_NUMBER}",
        rf"(sim|simulation|model)?(run|trial|iteration|sample){_NUMBER}",
    )
]
_INDEX = re.compile(r"id|index|#|unnamed\d+|")
_NTH_RUN = re.compile(r"(replication|replicate|repetition|rep|run|seed|trial|iteration|r)#?\d+")
_RUN_COUNT = re.compile(
    r"(n|no|num|number|#|total)?(of)?(reps|replications|replicates|runs|trials)(completed)?"
)
_PREFIX = r"(sim|simulation|simulated|model|current|event)?"
_STEP = re.compile(rf"{_PREFIX}(time)?(step|tick){_NUMBER}")
_CLOCK = re.compile(
    rf"{_PREFIX}(t|time|clock|now|timestamp|datetime|date|steps|ticks|period|second|minute|hour"
    rf"|day|week|month|quarter|year|cycle|round|epoch|generation|iteration|frame){_NUMBER}"
)
_ENTITY = re.compile(
    r"(agent|entity|customer|patient|person|vehicle|passenger|arrival|order|job|part|item|packet"
    rf"|turtle|who|trip|call|token|observation){_NUMBER}"
)
_MEASURE = re.compile(
    r"(performance|output|result)?(statistic|stat|measure|metric|kpi|indicator|response|reporter"
    r"|dataitem|quantity|output)(type|name)?"
)
_ANY_NAME = re.compile(r"name|variable|key|attribute|item|type|category|result")
_VALUE = re.compile(r"values?|val|result|observation|amount")

_STATISTICS = re.compile(
    r"(grand|sub)?totals?|sum|summary|overall|mean|average|avg|median|min(imum)?|max(imum)?|count"
    r"|var(iance)?|sd|std|st(d|andard)?dev(iation)?|dev(iation)?|st(d|andard)?err(or)?|sem"
    r"|halfwidth|ci|confidence|range|percentile|quartile|quantile"
)
_QUALIFIERS = re.compile(
    r"sample|standard|st|grand|sub|low|high|lower|upper|result|value|interval|limit|bound|of|th|all"
)
_QUANTITIES = re.compile(
    r"cost|profit|revenue|price|wait|delay|latency|throughput|utili[sz]ation|queue|time|length"
    r"|rate|count|loss|lost|served|wip|yield|energy|duration|makespan|tardiness|inventory|demand"
    r"|capacity|speed|distance|temperature|pressure|level|size|output|score|error|objective|flow"
)
_AS_IT_IS = re.compile(r"base(line)?|current|today|existing|old|new|proposed|before|after|control")


@lru_cache(maxsize=4096)
def plain(name: Cell) -> str:
    """Letters and digits alone: "[run number]" is a run number, and "delay:mean" is delay_mean."""
    return re.sub(r"[^\w#]+", "", fold(label(name)[:300]))


def without_unit(name: Cell) -> str:
    """The name in "Wait (min)" is Wait."""
    return _UNIT.sub("", text := label(name)[:300]) or text


def unit(name: str) -> str:
    return name[len(without_unit(name)) : 300].strip()


def stem(name: Cell) -> str:
    """Equal for the names of a series: "3 tills" and "4 tills", or "Plan A" and "Plan B"."""
    return " ".join(word for word in _words(name) if len(word) > 1)


def counter_rank(name: Cell) -> int | None:
    """0 for a seed, 1 for a replication and 2 for a run's number."""
    return next((rank for rank, kind in enumerate(_COUNTERS) if kind.fullmatch(plain(name))), None)


def is_index(name: Cell) -> bool:
    return bool(_INDEX.fullmatch(plain(name)))


def is_scenario(name: Cell) -> bool:
    return bool(_SCENARIO.fullmatch(plain(name)))


def mentions_scenario(name: Cell) -> bool:
    return any(re.fullmatch(_SCENARIOS, word) for word in _words(name))


def is_alternative(name: Cell) -> bool:
    """Whether it has a word such as "baseline" or "proposed"."""
    return any(map(_AS_IT_IS.fullmatch, _words(name)))


def is_nth_run(name: Cell) -> bool:
    return bool(_NTH_RUN.fullmatch(plain(name)))


def is_run_count(name: Cell) -> bool:
    return bool(_RUN_COUNT.fullmatch(plain(name)))


def is_step(name: Cell) -> bool:
    """Surely a step of a run, where "time" or "day" may also be an output."""
    return bool(_STEP.fullmatch(plain(without_unit(name))))


def is_clock(name: Cell) -> bool:
    return is_step(name) or bool(_CLOCK.fullmatch(plain(without_unit(name))))


def is_entity(name: Cell) -> bool:
    return bool(_ENTITY.fullmatch(plain(name)))


def is_id(name: Cell) -> bool:
    return _words(name)[-1:] == ["id"]


def is_measure(name: Cell) -> bool:
    """Whether the column's cells name outputs."""
    return bool(_MEASURE.fullmatch(plain(name)))


def may_be_measure(name: Cell) -> bool:
    return is_measure(name) or bool(_ANY_NAME.fullmatch(plain(name)))


def is_value(name: Cell) -> bool:
    """Whether the column holds numbers of any kind, which another column names."""
    return bool(_VALUE.fullmatch(plain(name)))


@lru_cache(maxsize=4096)
def is_statistic(name: Cell) -> bool:
    """As "Mean" and "Low 95% range" are, but not "Mean wait", "Low" or "Max 5"."""
    if not isinstance(name, str) or (re.search(r"\d", name) and not re.search(r"%|\dth", name)):
        return False
    words = [word for word in _words(name) if not _QUALIFIERS.fullmatch(word)]
    whole = _STATISTICS.fullmatch(plain(name))
    return bool(whole or (words and all(map(_STATISTICS.fullmatch, words))))


def quantities(name: Cell) -> frozenset[str]:
    """The words in a name for things that a simulation measures."""
    return frozenset(_QUANTITIES.findall(plain(name)))


def is_output(name: Cell) -> bool:
    """Whether the name says no more than what is measured, as "Total cost" does."""
    words = [word for word in _words(without_unit(name)) if not _STATISTICS.fullmatch(word)]
    generic = is_value(name) or plain(name) in ("y", "response")
    return generic or (bool(words) and all(map(_QUANTITIES.fullmatch, words)))


def _words(name: Cell) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label(name)[:300])
    return re.findall(r"[^\W\d_]+", spaced.casefold())
