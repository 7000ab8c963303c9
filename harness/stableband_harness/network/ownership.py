# FORWARD
from pathlib import Path

from stableband_harness.network.folder import run_ledger
from stableband_harness.ownership import _hash


class Ledger:
    def __init__(self, folder: Path) -> None:
        self._ledger = run_ledger(folder)
        self.is_ours = self._ledger.is_ours

    def add(self, name: str) -> None:
        self._ledger._update({name: _hash(self._ledger.folder / name)})
