"""The served dashboard under load: with ten visitors, and its memory after many changes.

python benchmarks/crowds.py
"""

import asyncio
import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from dashboard import chromium, fresh_install, moves, open_page, report, settle

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browsing import connect, hears, send


async def arrive(url, charge):
    link = await connect(f"{url}?view=step&atom={charge}")
    await hears(link, "The step")
    link.close()


async def explore(url, charge, everyone_is_there):
    """Move N fifteen times, pausing about a second after each answer."""
    link = await connect(f"{url}?atom={charge}")
    box = await hears(link, r'TextInput","id":"(\w+)"')
    await everyone_is_there()
    for step in range(1, 16):
        await asyncio.sleep(0.5 + random.random())
        count = f"{charge - step / 16:g}"
        change = {"kind": "ModelChanged", "model": {"id": box[1]}, "attr": "value", "new": count}
        await send(link, "PATCH-DOC", {"events": [change]})
        await hears(link, f"with {count} electrons")
    link.close()


def moves_beside(visitor, others, begun, start):
    """The times of one visitor's moves, from when `begun` is set until the others have finished."""

    async def together():
        await asyncio.gather(*others)

    times = []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(asyncio.run, together())
        assert begun.wait(90)
        while not running.done():
            times += moves(visitor, [start - len(times) / 50], pause=1000)
        running.result()
    return times


def crowds(visitor, url):
    charges, begun, start = range(2, 11), threading.Event(), time.perf_counter()
    begun.set()
    times = moves_beside(visitor, [arrive(url, charge) for charge in charges], begun, 9.49)
    report("move of N while nine others arrive at once", times)
    print(f"they have their first plots after {time.perf_counter() - start:.0f} s")

    begun.clear()
    barrier = asyncio.Barrier(len(charges))

    async def gathered():
        await barrier.wait()
        begun.set()

    times = moves_beside(
        visitor, [explore(url, charge, gathered) for charge in charges], begun, 9.48
    )
    report("move of N while nine others move theirs", times)


def watch_memory(visitor, server):
    visitor.press("O")
    for start in (4, 5, 6):  # the first hundred fill the server's bounded memos
        moves(visitor, [start + (n + 1) / 100 for n in range(100)], pause=0)
        print(f"after {100 * (start - 3)} changes: {server.memory_info().rss / 1e6:.0f} MB")


if __name__ == "__main__":
    with chromium() as browser, fresh_install() as (url, server):
        visitor, *_ = open_page(browser, f"{url}?atom=Ne")
        settle(visitor)
        report("move of N alone", moves(visitor, [9.95 - n / 20 for n in range(9)], pause=1000))
        crowds(visitor, url)
        watch_memory(visitor, server)
