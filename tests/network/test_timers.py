"""The default timers."""

import pytest

from stableband.generators import generate
from stableband_harness.model import timers
from stableband_harness.model.preparation import prepare
from stableband_harness.model.settings import RunSettings


@pytest.mark.parametrize(
    ("cells", "on", "widens"), [(300, "processes", True), (300, "sim", False), (9, "processes", False)]
)
def test_a_slow_processor_widens_only_the_backoff_of_many_real_cells(monkeypatch, cells, on, widens):
    problem, setups = generate("geometric", cells, 3), []
    monkeypatch.setattr(timers, "_is_slow", timers._is_slow.__wrapped__)
    for limit in (1.0, 0.0):
        monkeypatch.setattr(timers, "_QUICK_PROBE", limit)
        setups.append(prepare(problem, RunSettings(), on))
    quick, slow = setups
    assert slow.rules.backoff - quick.rules.backoff == pytest.approx(3 * quick.load * widens)
    assert slow.rules._replace(backoff=0) == quick.rules._replace(backoff=0)
