"""A whole cell's state machine, with the test as its controller, its neighbours and its radio."""

from stableband_agent.messages import CONTROLLER, Address, Brief, Neighbour, Rules, State
from stableband_agent.protocol.cell import Cell
from stableband_agent.protocol.machine import Effects

RULES = Rules(silence=10, heartbeat=5, resend=1, backoff=0)
PLANNED = RULES._replace(protocol="planned")
OPTIONS = (("1", 2.0), ("6", 1.0))


class Driven:
    """The cell `a`. Each method returns what it then does. With `late=None` it is not started."""

    def __init__(self, late=False, **more):
        self.cell, self.now, self.briefs = Cell("a", 1, OPTIONS, "here", 0.0, **more), 0.0, 0
        self.do("boot")
        if late is not None:
            self.do("start", late)

    def do(self, method, *arguments):
        getattr(self.cell, method)(self.now, out := Effects(), *arguments)
        return out

    def brief(self, neighbours="", kind="introduce", rules=RULES, news=True, **fields):
        self.briefs += news
        listed = tuple(Neighbour(name, Address((1, 0), name), None) for name in neighbours)
        brief = Brief(kind, (1, self.briefs), self.cell.version, rules, 0, listed)
        return self.do("receive", CONTROLLER, brief._replace(**fields))

    def hear(self, peer, kind="ack", channel=None, **fields):
        """By default an acknowledgement of its claim."""
        state = State(kind, (1, 1), self.cell.status().version, channel, 9.0, 1, False)
        return self.do("receive", peer, state._replace(**fields))

    def told_of(self, neighbour):
        self.briefs += 1
        return self.do(
            "receive", CONTROLLER, Brief("introduce", (1, self.briefs), self.cell.version, RULES, 0, (neighbour,))
        )

    def answer(self, error=None):
        """The radio finishes its call."""
        self.cell.radio.answered(self.now, out := Effects(), error)
        self.cell.steer(self.now, out)
        return out

    def wait(self, seconds):
        end, out = self.now + seconds, Effects()
        while self.cell.wake_at <= end:
            self.now = max(self.now, self.cell.wake_at)
            self.cell.tick(self.now, out)
        self.now = end
        return out


def said(out, to=None):
    return [message.kind for peer, message in out.sends if to in (None, peer)]


def noted(out):
    return [event["event"] for event in out.events]


def on_air(neighbours="b", rules=RULES, **fields):
    """A cell that all its neighbours have let on air on channel 1."""
    a = Driven()
    a.brief(neighbours, rules=rules, **fields)
    for peer in neighbours:
        a.hear(peer)
    assert a.cell.radio.held == "1"
    return a
