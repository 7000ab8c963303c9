# One cell, or a few.
# Written by `stableband compose`.
ARG BASE=python:3.12-slim
FROM $BASE
ENV PYTHONPATH=/app PYTHONUNBUFFERED=1
ENTRYPOINT ["python3", "-m", "stableband_agent"]
# Importing compiles just the modules in use, in a fraction of the time that compiling them all would take.
RUN PACKAGES="msgpack>=1.0.8 pyzmq>=26.0" \
 && export PIP_BREAK_SYSTEM_PACKAGES=1 PIP_ROOT_USER_ACTION=ignore \
 && python3 -m pip install --quiet --no-cache-dir --no-compile $PACKAGES \
 && python3 -c "import msgpack, zmq.auth.thread"
COPY agents/stableband_agent /app/stableband_agent
RUN chmod -R a+rX /app && python3 -m compileall -q /app && install -d -o 10001 /runs
USER 10001:10001
