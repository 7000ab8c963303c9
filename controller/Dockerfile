# The controller with the solvers. The harness runs from it too.
# Written by `stableband compose`.
ARG BASE=python:3.12-slim
FROM $BASE
ENV PYTHONPATH=/app PYTHONUNBUFFERED=1
ENTRYPOINT ["python3", "-m", "stableband_controller"]
# Importing compiles just the modules in use, in a fraction of the time that compiling them all would take.
RUN PACKAGES="msgpack>=1.0.8 pyzmq>=26.0 networkx>=3.4 numpy>=2.0 scipy>=1.13 charset-normalizer>=3.3 rich>=13.7 starlette>=0.40 tomli-w>=1.0 typer>=0.19 uvicorn>=0.30" OPTIONAL="ortools>=9.12" \
 && export PIP_BREAK_SYSTEM_PACKAGES=1 PIP_ROOT_USER_ACTION=ignore \
 && python3 -m pip install --quiet --no-cache-dir --no-compile $PACKAGES \
 && python3 -c "import msgpack, zmq.auth.thread, networkx, scipy.sparse.csgraph, scipy.spatial" \
 && python3 -c "import starlette.applications, typer, uvicorn" \
 && (python3 -m pip install --quiet --no-cache-dir --no-compile --only-binary :all: $OPTIONAL \
     && python3 -c "import ortools.sat.python.cp_model" || echo "Building without OR-Tools") \
 && printf '#!/bin/sh\nexec python3 -m stableband_harness.deploy.entry "$@"\n' > /usr/local/bin/stableband \
 && chmod 755 /usr/local/bin/stableband
COPY stableband /app/stableband
COPY agents controller harness /app/
RUN chmod -R a+rX /app && python3 -m compileall -q /app && install -d -o 10001 /runs
USER 10001:10001
