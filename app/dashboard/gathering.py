"""Reading what a job's page needs, within bounds that do not grow with the job."""

import json

from simsift.figures.facts import Facts, Item
from simsift.jobs import listings, tries
from simsift.jobs.specs import sized_problem
from simsift.jobs.store import Ref, Store

MAX_DESIGNS = 10_000
# Over all the designs read, so that a job with many variables reads fewer.
MAX_VALUES = 100_000
MOST_SAMPLED = 50
MAX_INCUMBENTS = 2_000
MAX_SIMULATORS = 1_000
MAX_TRIES = 30


def gather(store: Store, ref: Ref) -> Facts:
    job = json.loads(listings.job_view(store, ref).text)
    sampled = listings.designs(store, ref, "replications", MOST_SAMPLED, None).items
    width = max((_size(item) for item in sampled), default=1)
    limit = max(min(MAX_DESIGNS, MAX_VALUES // width), MOST_SAMPLED)
    ranked = listings.designs(store, ref, "rank", limit, None)
    numbers = {item["number"] for item in ranked.items}
    designs = ranked.items + [item for item in sampled if item["number"] not in numbers]
    incumbents = listings.incumbents(store, ref, MAX_INCUMBENTS, None)
    if incumbents.next and job["incumbent"]:
        incumbents.items.append(job["incumbent"])
    simulators = listings.simulators(store, ref, MAX_SIMULATORS, None).items
    tried = tries.listing(store, ref, MAX_TRIES, None, newest_first=True).items
    limits = sized_problem(store.database, store.get(ref).pk).constraints
    return Facts(job, incumbents.items, designs, simulators, ranked.next is not None, tried, limits)


def _size(item: Item) -> int:
    values = item["design"].values()
    return max(sum(len(value) if isinstance(value, list) else 1 for value in values), 1)
