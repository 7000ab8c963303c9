"""`console.json`: where a live network's console listens, and the token that opens it."""

import json
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from stableband.errors import InputError, located
from stableband.files import replacing
from stableband.formats.text import parse_json, read_text
from stableband_harness.model.run_files import CONSOLE


class Address(NamedTuple):
    port: int
    token: str

    @classmethod
    def new(cls, port: int) -> "Address":
        return cls(port, secrets.token_hex(16))

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    @property
    def link(self) -> str:
        return f"{self.url}/?token={self.token}"


@contextmanager
def published(address: Address, folder: Path) -> Iterator[None]:
    path = folder.absolute() / CONSOLE
    with replacing(path) as scratch, open(os.open(scratch, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(json.dumps({"url": address.url, "token": address.token}) + "\n")
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def read_address(path: Path) -> Address:
    """Only a port is taken from the file, so that whatever it says, nothing is sent off this machine."""
    text = read_text(path)
    with located(path):
        document = parse_json(text)
        url, token = (document.get(field) if isinstance(document, dict) else None for field in ("url", "token"))
        match = re.fullmatch(r"http://(?:127\.0\.0\.1|localhost):([0-9]{1,5})/?", str(url))
        if not match or int(match[1]) > 65535 or not isinstance(token, str) or not re.fullmatch(r"[!-~]+", token):
            raise InputError('it must hold a "url" such as http://127.0.0.1:7680, and a "token"')
    return Address(int(match[1]), token)
