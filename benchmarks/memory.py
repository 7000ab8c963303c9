"""An agent's memory under constant change, and why it rises at first."""

from collections.abc import Iterator
from itertools import count
from random import Random

import psutil
import zmq

from benchmarks.measure import Outcome
from benchmarks.networks import geometric, require_right
from stableband_harness import Network

_SECONDS, _SAMPLES, _RATE = 600, 5, 100
_LINKS, _MESSAGES = 200, (1, 256, 512, 1_024, 4_096)


def queues_on_bare_sockets() -> Iterator[Outcome]:
    """ZeroMQ queues messages in blocks of 256, with one spare. A page counts only once it has been touched."""
    with zmq.Context() as context:
        router = context.socket(zmq.ROUTER)
        port = router.bind_to_random_port("tcp://127.0.0.1")
        dealers = [context.socket(zmq.DEALER) for _ in range(_LINKS)]
        for dealer in dealers:
            dealer.connect(f"tcp://127.0.0.1:{port}")
        sizes = []
        for sent in range(1, _MESSAGES[-1] + 1):
            for dealer in dealers:
                dealer.send(bytes(100))
            for _ in dealers:
                router.recv_multipart()
            if sent in _MESSAGES:
                sizes.append(psutil.Process().memory_full_info().uss / _LINKS / 1000)
        context.destroy(linger=0)
    grown = [size - sizes[0] for size in sizes[1:]]
    yield Outcome(
        f"Growth of each bare link, after {', '.join(f'{each:,}' for each in _MESSAGES[1:])} messages",
        ", ".join(f"{each:.0f}" for each in grown) + " kB",
        "under 10% more over the last three quarters",
        grown[-1] <= 1.1 * grown[-2],
    )


def memory_under_change() -> Iterator[Outcome]:
    """Few cells and many changes, so that every link gets far past the filling of its queues."""
    problem, rng, samples = geometric(10), Random(0), list[float]()
    with Network(problem, trace="decisions") as network:
        network.settle()
        agents = [psutil.Process(each["pid"]) for each in network.trace if each["event"] == "up" and each["node"]]
        began = network.now
        for change in count(1):
            if network.now - began >= len(samples) * _SECONDS / _SAMPLES:
                samples.append(sum(agent.memory_full_info().pss for agent in agents) / len(agents) / 1e6)
                if len(samples) > _SAMPLES:
                    break
            network.utility(rng.choice(problem.cells), utility={each: rng.uniform(1, 200) for each in problem.channels})
            network.wait(max(began + change / _RATE - network.now, 0))
        per_link = require_right(network.settle())["messages"]["protocol"] / (2 * len(problem.edges))
    yield Outcome(
        f"Memory (PSS) of each of 10 agents, every {_SECONDS // _SAMPLES} s, over {per_link:,.0f} messages a link",
        ", ".join(f"{each:.2f}" for each in samples) + " MB",
        "at most 2% more than after the first two minutes",
        samples[-1] <= 1.02 * samples[1],
    )
