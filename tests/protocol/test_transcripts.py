"""Conversations between cells. In each file a line with `>` is a command, and what follows it is what happened.

`pytest tests/protocol --rewrite` writes the files anew; read the difference before committing it.
"""

from pathlib import Path

import pytest

from stableband_agent.messages import NEVER, Brief, Neighbour, Rules, show_version
from stableband_agent.protocol.cell import PROTOCOLS
from stableband_agent.protocol.machine import Effects, Hint, Launch
from stableband_agent.protocol.transmitter import Transmitter


class Conversation:
    """All cells are neighbours. Nothing is delivered unless a command says so."""

    def __init__(self):
        self.rules = Rules(silence=10, heartbeat=5, resend=1, backoff=0, scale=(0, 10))
        self.now, self.options, self.cells, self.mail, self.lines = 0.0, {}, {}, [], []
        self.briefs, self.spectrum = 0, ()

    def set(self, name, value):
        self.rules = self.rules._replace(**{name: type(getattr(self.rules, name))(value)})

    def cell(self, name, *options):
        self.options[name] = tuple((each.split("=")[0], float(each.split("=")[1])) for each in options)
        if name in self.cells:
            self._call(name, "set_options", self.options[name])

    def start(self, *names):
        for name in names:
            late = name in self.cells
            incarnation = self.cells[name].version[0] + 1 if late else 1
            launch = Launch(name, incarnation, self.rules, self.now, late)
            self.cells[name] = PROTOCOLS[self.rules.protocol](launch, Transmitter())
            self.brief(name, *(each for each in self.options if each != name))

    def brief(self, name, *neighbours):
        listed, self.briefs = tuple(Neighbour(each, None, None) for each in neighbours), self.briefs + 1
        order = list(self.options).index(name)
        brief = Brief("introduce", (1, self.briefs), NEVER, self.rules, order, listed, spectrum=self.spectrum)
        self._call(name, "meet", brief)
        self._call(name, "set_options", self.options[name])

    def channel(self, name, low, high):
        self.spectrum += ((name, float(low), float(high)),)

    def deliver(self, *numbers):
        for number in numbers:
            sender, receiver, message = self.mail[int(number) - 1]
            if self.cells[receiver].knows(sender):
                self._call(receiver, "receive", sender, message)

    def wait(self, seconds, *awake):
        end = self.now + float(seconds)
        while (due := min((self.cells[name].wake_at, name) for name in awake or self.cells))[0] <= end:
            self.now = max(self.now, due[0])
            self._call(due[1], "tick")
        self.now = end

    def reset(self, name, peer, incarnation=None):
        self._call(name, "hint", Hint(peer, int(incarnation or self.cells[peer].version[0]), 0.0, 0.0))

    def leave(self, name):
        self.cells[name].radio.closed = True
        self._call(name, "steer")
        (out := Effects()).sends += self.cells[name].farewells().items()
        self._show(name, out)

    def _call(self, name, method, *arguments):
        getattr(self.cells[name], method)(self.now, out := Effects(), *arguments)
        self._show(name, out)

    def _show(self, name, out):
        for event in out.events:
            shown = [f"{key}={value:g}" if key == "wait" else f"{key}={value}" for key, value in event.items()]
            self.lines.append(" ".join([name, event["event"], *shown[1:]]))
        for peer, state in out.sends:
            self.mail.append((name, peer, state))
            versions = f"v={show_version(state.version)} seen={show_version(state.seen)}"
            versions += "".join(f" leaving={channel}" for channel in state.leaving)
            self.lines.append(f"[{len(self.mail)}] {name}→{peer} {state.kind} ch={state.channel or '-'} {versions}")


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("transcripts/*.txt")), ids=lambda path: path.stem)
def test_transcript(path, request):
    conversation, expected = Conversation(), path.read_text(encoding="utf-8")
    for line in expected.splitlines():
        if line.startswith((">", "#")) or not line:
            conversation.lines.append(line)
        if line.startswith(">"):
            command, *arguments = line[1:].split()
            getattr(conversation, command)(*arguments)
    happened = "\n".join(conversation.lines) + "\n"
    if request.config.getoption("--rewrite"):
        path.write_text(happened, encoding="utf-8")
    assert happened == expected
