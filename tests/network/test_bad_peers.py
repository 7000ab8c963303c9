"""What our own agent and controller do with frames that they should never get. The test plays cells x and y."""

import socket
from contextlib import closing, suppress
from itertools import count

import msgpack
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import Run, saved, services, until
from support import stableband

from stableband_agent.links import LinkPlan
from stableband_agent.messages import CONTROLLER, NEVER, Address, Brief, Neighbour, Register, Rules, State
from stableband_agent.net.harness_link import Orders, Report
from stableband_agent.net.keys import Keys, make_keys, read_keys
from stableband_agent.net.sockets import Sockets, waiting_frames
from stableband_agent.net.wire import MAX_FRAME, WIRE_VERSION, Envelope, pack, unpack

STAR = {
    "channels": ["1", "6"],
    "cells": [{"id": cell, "utility": {"1": 9, "6": 2}} for cell in "axy"],
    "edges": [["a", "x"], ["a", "y"]],
}
CLAIM = State("claim", (1, 1), NEVER, "1", 99.0, 1, True)
NOWHERE = Address((1, 1), "")

scalars = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**63), 2**64 - 1),
    st.sampled_from([0, 1, 2**62 - 1, 1e308, "", "a", "x", "1", "6", "claim", "planned", "timer", "csma"]),
    st.floats(),
    st.text("ax:/*$\0é", max_size=8),  # no digits, so never an address that could be dialled
    st.binary(max_size=8),
)
values = st.recursive(scalars, lambda inner: st.lists(inner, max_size=4), max_leaves=6)


@st.composite
def spoilt(draw, value):
    """The value, with one part of it replaced."""
    if not (isinstance(value, tuple) and value) or draw(st.integers(0, 9)) == 5:
        return draw(scalars | values)
    place = draw(st.integers(0, len(value) - 1))
    return (*value[:place], draw(spoilt(value[place])), *value[place + 1 :])


def envelope(sender, receiver, origin=None):
    return Envelope("default", sender, receiver, origin, None, 0.0, 0.0)


def junk(head, body):
    nearly = spoilt((WIRE_VERSION, head, body)).map(msgpack.packb) | spoilt(body).map(lambda body: pack(head, body))
    cut = st.integers(0, len(whole := pack(head, body))).map(lambda length: whole[:length])
    return st.lists(st.one_of(nearly, nearly, nearly, cut, st.binary(max_size=200)), min_size=1, max_size=2)


def dial(sockets, endpoint, role="cell", name=b"test"):
    return sockets.dial(endpoint, role, name)


def raw(endpoint, data):
    with socket.create_connection(("127.0.0.1", int(endpoint.rsplit(":", 1)[1]))) as stream, suppress(ConnectionError):
        stream.sendall(data)


@pytest.fixture
def sockets():
    with closing(Sockets(None)) as made:
        yield made


@pytest.fixture
def start(tmp_path):
    with services(tmp_path) as start:
        yield start


def start_cell(start, tmp_path, controller_flags=(), agent_flags=()):
    controller = start("controller", *saved(tmp_path, STAR), "--silence-timeout", "1s", *controller_flags)
    agent = start("agent", "--id", "a", "--utility", "1=9,6=2", "--controller", controller.endpoint(), *agent_flags)
    until(lambda: agent.channel() == "1")
    return agent


def test_no_bytes_from_a_neighbour_crash_or_stall_an_agent(tmp_path, start, sockets):
    agent = start_cell(start, tmp_path)
    inbox, dealer, counter = sockets.listen("127.0.0.1", ()), dial(sockets, agent.endpoint()), count(1)
    here = Address((1, 1), inbox.last_endpoint.decode())

    @settings(max_examples=400)
    @given(junk(envelope("x", "a", NOWHERE), CLAIM), st.binary(max_size=100))
    def survives(frames, noise):
        raw(agent.endpoint(), noise)
        dealer.send_multipart(frames)
        probe = State("probe", (1, next(counter)), NEVER, None, 0.0, 2, False)
        while True:
            dealer.send(pack(envelope("y", "a", here), probe))
            assert agent.process.poll() is None
            inbox.poll(200)
            if any(State(*unpack(each[1], 2)[1]).seen == probe.version for each in waiting_frames(inbox, 100)):
                return

    survives()
    assert sum(each["count"] for each in agent.events("discard")) > 100


@pytest.mark.parametrize("algorithm", ["dssar", "exact"])
def test_no_bytes_crash_or_stall_the_controller(tmp_path, start, sockets, algorithm):
    flags = ("--algorithm", algorithm, "--silence-timeout", "200ms", "--resend", "4ms")
    controller = start("controller", *saved(tmp_path, STAR), *flags)
    dealer, counter = dial(sockets, controller.endpoint()), count(1)
    ranking = Register("ranking", (1, 1), NEVER, NOWHERE, (("1", 9.0), ("6", 2.0)), 0)

    @settings(max_examples=300)
    @given(junk(envelope("x", CONTROLLER), ranking), st.binary(max_size=100))
    def survives(frames, noise):
        raw(controller.endpoint(), noise)
        dealer.send_multipart(frames)
        asking = ranking._replace(version=(1, next(counter)))
        dealer.send(pack(envelope("y", CONTROLLER), asking))
        while not any(Brief(*unpack(each[0], 2)[1]).seen == asking.version for each in waiting_frames(dealer, 100)):
            assert controller.process.poll() is None
            dealer.poll(200)

    survives()
    assert bool(controller.events("plan")) == (algorithm == "exact")


def test_no_bytes_from_the_controller_crash_or_stall_an_agent(start, sockets):
    router = sockets.listen("127.0.0.1", ())
    agent = start("agent", "--id", "a", "--utility", "1=9", "--controller", router.last_endpoint.decode())
    route, frame = router.recv_multipart()
    seen, counter = Register(*unpack(frame, 2)[1]).version, count(1)
    brief = Brief("probe", NEVER, seen, Rules(), 0, (Neighbour("x", NOWHERE, None),), 0, None)

    @settings(max_examples=300)
    @given(spoilt(brief[3:]).filter(lambda rest: isinstance(rest, tuple)), junk(envelope("x", "a"), brief))
    def survives(rest, frames):
        nonlocal seen
        router.send_multipart([route, *frames[:1], b""])
        router.send_multipart([route, pack(envelope(CONTROLLER, "a"), ("plan", (1, next(counter)), seen, *rest))])
        version, answers = (1, next(counter)), []
        while not any(each.seen == version for each in answers):
            assert agent.process.poll() is None
            router.send_multipart([route, pack(envelope(CONTROLLER, "a"), brief._replace(version=version, seen=seen))])
            router.poll(200)
            answers = [Register(*unpack(each[1], 2)[1]) for each in waiting_frames(router, 100)]
            seen = max([seen, *(each.version for each in answers)])  # another protocol raises its incarnation

    survives()
    assert agent.events("discard")


def test_each_kind_of_bad_frame_is_dropped_and_counted(tmp_path, start, sockets):
    agent, head = start_cell(start, tmp_path), envelope("x", "a")
    frames = {
        "malformed": b"\xc1",
        "oversized": pack(head._replace(msg="." * MAX_FRAME), CLAIM),
        "another run": pack(head._replace(run="other"), CLAIM),
        "another wire version": msgpack.packb((WIRE_VERSION + 1, head, CLAIM)),
        "not a neighbour": pack(envelope("stranger", "a"), CLAIM),
    }
    dealer = dial(sockets, agent.endpoint())
    for frame in frames.values():
        dealer.send(frame)
    until(lambda: {each["reason"]: each["count"] for each in agent.events("discard")} == dict.fromkeys(frames, 1))
    assert not agent.events("yield")
    dealer.send(pack(head, CLAIM))
    until(lambda: agent.events("yield"))


def refused(keys, endpoint, role, frame):
    """Send a frame with these keys, and wait for the server to turn the connection down."""
    with closing(Sockets(keys)) as sockets:
        dealer = dial(sockets, endpoint, role)
        dealer.disconnect(endpoint)
        monitor = dealer.get_monitor_socket(zmq.EVENT_DISCONNECTED | zmq.EVENT_HANDSHAKE_FAILED_AUTH)
        dealer.connect(endpoint)
        dealer.send(frame)
        return monitor.poll(30_000)


def strangers(ours, role):
    """No key at all; and a key of one's own, with the deployment's public keys known."""
    own = make_keys()["cell"]
    return None, Keys("own", own.secret, {role: ours.public[role], "own": own.public["cell"]})


def test_only_a_holder_of_the_cells_key_can_claim_a_channel(tmp_path, start):
    stableband("keys", tmp_path)
    agent = start_cell(start, tmp_path, ("--keys", tmp_path / "controller.key"), ("--keys", tmp_path / "cell.key"))
    ours, claim = read_keys(tmp_path / "cell.key", "cell"), pack(envelope("x", "a"), CLAIM)
    for keys in (*strangers(ours, "cell"), read_keys(tmp_path / "controller.key", "controller")):
        assert refused(keys, agent.endpoint(), "cell", claim)
    assert not agent.events("yield")
    with closing(Sockets(ours)) as sockets:
        (dealer := dial(sockets, agent.endpoint())).send(claim)
        assert dealer and until(lambda: agent.events("yield"))


def test_a_stranger_can_neither_report_to_the_harness_nor_give_orders(tmp_path, start):
    stableband("keys", tmp_path)
    ours = read_keys(tmp_path / "cell.key", "cell")
    harness = start("harness", *saved(tmp_path, STAR), "--keys", tmp_path / "harness.key", "-o", tmp_path / "run")
    hello = pack(Report("default", "a", 1, 1, "", 0, False, None, 0.0, "", 0))
    for keys in strangers(ours, "harness"):
        assert refused(keys, harness.endpoint(), "harness", hello)
    assert not Run(tmp_path / "run").events()

    # Faults travel only as orders, on a connection that the agent makes to the holder of the harness's key.
    stop = pack(Orders(1, 1, 1, None, LinkPlan(), None, None, True))
    with closing(Sockets(make_keys()["harness"]._replace(public=ours.public))) as sockets:
        impostor = sockets.listen("127.0.0.1", ("cell",))
        monitor = impostor.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL)
        place = impostor.last_endpoint.decode()
        cell = ("agent", "--id", "a", "--utility", "1=1", "--controller", place, "--keys", tmp_path / "cell.key")
        agent = start(*cell, "--harness", place)
        assert monitor.poll(60_000)
        assert not impostor.poll(0)
        assert agent.process.poll() is None
        agent.process.kill()
    with closing(Sockets(read_keys(tmp_path / "harness.key", "harness"))) as sockets:
        genuine = sockets.listen("127.0.0.1", ("cell",))
        agent = start(*cell[:6], genuine.last_endpoint.decode(), *cell[7:], "--harness", genuine.last_endpoint.decode())
        # The agent dials it as its controller too. That socket has ZeroMQ's five-byte id; the harness link has a name.
        route = until(lambda: [route for route, *_ in waiting_frames(genuine, 9) if len(route) > 5])[0]
        genuine.send_multipart([route, stop])
        assert agent.process.wait() == 0
