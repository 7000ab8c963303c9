# FORWARD
from stableband_harness.model.verbs import validate
from stableband_harness.model.world import World

fitted, known_channel = validate, World.channel
