"""Hosts that are network namespaces, on a switch of their own."""

import ctypes
import os
import secrets
import shutil
import subprocess
from contextlib import contextmanager

from containers.projects import unavailable

_CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None)


def _ip(words):
    subprocess.run(["ip", *words.split()], check=True)


class Host:
    def __init__(self, switch, number):
        self.address, self._switch, self._port = f"192.0.2.{number}", switch, f"port{number}"
        self.namespace = f"{switch}-{number}"

    def make(self):
        _ip(f"netns add {self.namespace}")
        _ip(f"-n {self._switch} link add {self._port} up type veth peer name eth0 netns {self.namespace}")
        _ip(f"-n {self.namespace} address add {self.address}/24 dev eth0")
        for device in ("lo", "eth0"):
            _ip(f"-n {self.namespace} link set {device} up")
        self.plug_in()

    def enter(self):
        """For a child process, before it runs its program."""
        assert not _libc.setns(os.open(f"/run/netns/{self.namespace}", os.O_RDONLY), _CLONE_NEWNET)

    def plug_in(self):
        _ip(f"-n {self._switch} link set {self._port} master switch")

    def cut_off(self):
        """Its packets vanish, and neither end is told."""
        _ip(f"-n {self._switch} link set {self._port} nomaster")


@contextmanager
def hosts(count):
    switch = f"stableband-{secrets.token_hex(4)}"
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", switch], capture_output=True).returncode:
        unavailable("network namespaces need root and iproute2")
    made = [Host(switch, number) for number in range(1, count + 1)]
    try:
        _ip(f"-n {switch} link add switch up type bridge")
        for host in made:
            host.make()
        yield made
    finally:
        for name in (*(host.namespace for host in made), switch):
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)
