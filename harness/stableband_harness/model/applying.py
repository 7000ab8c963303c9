# FORWARD
from stableband_harness.model.scenario import world_after as world_after
from stableband_harness.model.verbs import apply as apply
