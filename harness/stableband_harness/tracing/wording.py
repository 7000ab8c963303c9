from stableband_harness.tracing.events import action_words, link_words, links_named, sentence  # noqa: F401 # FORWARD
