"""Times a call in short turns, which `make bench` alternates between two versions of the code."""

import timeit
from functools import partial

import pytest

from turns import wait_for_turn

TURN_SECONDS, LEAST_TURNS, MOST_TURNS = 0.01, 3, 25


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.name)


@pytest.fixture
def timed(benchmark, request):
    def time(function, *arguments):
        call, wait = partial(function, *arguments), partial(wait_for_turn, request.node.name)
        call()  # Compiles, imports and fills caches.
        if benchmark.disabled:
            return
        seconds = timeit.timeit(call, number=1)
        calls = max(1, int(TURN_SECONDS / seconds))
        turns = int(float(request.config.getoption("benchmark_max_time")) / (calls * seconds))
        wait()
        benchmark.pedantic(
            call, teardown=wait, iterations=calls, rounds=min(max(turns, LEAST_TURNS), MOST_TURNS)
        )

    return time
