from stableband_harness.tracing import selection  # FORWARD


def matcher(loop, name, fields):  # type: ignore[no-untyped-def]
    return selection.matcher(name, fields, loop.setup.trace, loop.world, loop.pending)
