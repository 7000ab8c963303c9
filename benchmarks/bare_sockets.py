"""The least that one process per cell can cost: `python bare_sockets.py PROBLEM`.

Each forked process opens a cell's sockets, learns its neighbours' ports, and exchanges three messages with each.
"""

import json
import os
import resource
import sys
from pathlib import Path

import zmq

_EXCHANGES = 3


def main(path: Path) -> int:
    document = json.loads(path.read_text(encoding="utf-8"))
    neighbours: dict[str, list[str]] = {record["id"]: [] for record in document["cells"]}
    for a, b in document["edges"]:
        neighbours[a].append(b)
        neighbours[b].append(a)
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 65_536), most))
    hub = zmq.Context().socket(zmq.ROUTER)
    hub.backlog = 4096
    hub.bind("tcp://127.0.0.1:*")
    hub_endpoint = hub.getsockopt_string(zmq.LAST_ENDPOINT)
    for cell in neighbours:
        if not os.fork():
            _cell(cell, hub_endpoint)
            os._exit(0)
    endpoints = {cell.decode(): endpoint for cell, endpoint in (hub.recv_multipart() for _ in neighbours)}
    for cell, others in neighbours.items():
        hub.send_multipart([cell.encode(), b"", *(endpoints[other] for other in others)])
    for cell_id, _ in [hub.recv_multipart() for _ in neighbours]:
        hub.send_multipart([cell_id, b"stop"])
    return max(os.wait()[1] for _ in neighbours)


def _cell(cell: str, hub_endpoint: str) -> None:
    context = zmq.Context()
    inbox, hub = context.socket(zmq.ROUTER), context.socket(zmq.DEALER)
    inbox.bind("tcp://127.0.0.1:*")
    hub.routing_id = cell.encode()
    hub.connect(hub_endpoint)
    hub.send_string(inbox.getsockopt_string(zmq.LAST_ENDPOINT))
    dealers = []
    for endpoint in hub.recv_multipart()[1:]:
        dealers.append(context.socket(zmq.DEALER))
        dealers[-1].connect(endpoint.decode())
    for _ in range(_EXCHANGES):
        for dealer in dealers:
            dealer.send(b"claim")
        for _ in dealers:
            inbox.recv_multipart()
    hub.send(b"done")
    hub.recv()


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
