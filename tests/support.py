"""What many tests share: the cases, the public data, and the command."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
DATA = ROOT.parent / "shared" / "data"
COMMAND = [sys.executable, "-m", "stableband_harness"]

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data is not beside the checkout")


def stableband(*arguments, status=0, **options):
    """Run the command, and insist on its exit status and on no traceback."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, f"exit {done.returncode}\n{done.stdout}\n{done.stderr}"
    return done
