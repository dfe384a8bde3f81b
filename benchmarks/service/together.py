"""Many simulators of one job, each telling one run a request, beside a single simulator."""

import asyncio
import json
import statistics
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import psutil

from benchmarks.service.rig import CUBE, Figure, Rig, Wire, results

MANY, SECONDS, TURNS = 64, 3.0, 7
JOB = CUBE | {
    "solver": {"name": "random-search", "replications": 10},
    "simulator": {"parallelism": 1000},
    "budget": {"replications": 10**7},
}


class Turn(NamedTuple):
    rate: float
    server: float
    """The cores that the server's own process kept busy. Python can fill about one."""
    machine: float
    """The busy share of all cores."""


async def _simulate(port: int, path: str, name: str, end: float) -> int:
    """On a bare socket, since a client library would take more of the cores than the server."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    runs, told = list[dict[str, Any]](), 0
    while (going := time.perf_counter() < end) or runs:
        ask = {"ask": {"wait": 1, "worker": name}} if going else {}
        body = json.dumps({"results": results(runs)} | ask)
        head = f"POST {path}/tell HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}"
        writer.write(f"{head}\r\n\r\n{body}".encode())
        headers = (await reader.readuntil(b"\r\n\r\n")).lower()
        length = int(headers.split(b"content-length: ")[1].split()[0])
        reply = json.loads(await reader.readexactly(length))
        runs, told = reply.get("runs", []), told + reply["accepted"] * (time.perf_counter() < end)
    writer.close()
    return told


def _turn(server: Any, path: str, simulators: int) -> Turn:
    process = psutil.Process(server.process.pid)

    async def crowd() -> Turn:
        end = time.perf_counter() + SECONDS
        process.cpu_percent(), psutil.cpu_percent()
        told = asyncio.gather(
            *(_simulate(server.port, path, str(i), end) for i in range(simulators))
        )
        await asyncio.sleep(SECONDS)
        busy = process.cpu_percent() / 100, psutil.cpu_percent() / 100
        return Turn(sum(await told) / SECONDS, *busy)

    return asyncio.run(crowd())


def shared_commits(rig: Rig) -> Iterator[Figure]:
    with rig.service() as server:
        path = Wire(server.port).submit(JOB)
        _turn(server, path, MANY)
        turns = [(_turn(server, path, 1), _turn(server, path, MANY)) for _ in range(TURNS)]

    def shown(side: int) -> str:
        rate, own, machine = map(
            statistics.median, zip(*(pair[side] for pair in turns), strict=True)
        )
        return f"{rate:,.0f} (server {own:.2f} cores, machine {machine:.0%} busy)"

    ratio = statistics.median(many.rate / one.rate for one, many in turns)
    yield Figure(f"Runs a second, {MANY} simulators", shown(1), f"one {shown(0)}", ratio, "≥ 3")
