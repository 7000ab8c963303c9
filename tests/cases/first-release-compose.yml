# Written by `stableband compose`.
# To run it: docker compose up --build --exit-code-from harness
x-cell: &cell
  image: ${STABLEBAND_IMAGES:-stableband}-agent
  entrypoint: [python3, -m, stableband_agent, --controller, 'controller:7600', --bind, 0.0.0.0, --harness, 'ipc:///watch/harness',
    --journal, /watch/journal, --keys, /keys/cell/cell.key]
  cap_drop: [ALL]
  dns: [127.0.0.1]
  read_only: true
  pull_policy: never
  volumes: ['watch:/watch', 'cell-key:/keys/cell:ro']
services:
  cell-library:
    <<: *cell
    build:
      context: .
      dockerfile: agents/Dockerfile
      args: {BASE: '${STABLEBAND_BASE:-python:3.12-slim}'}
    command: ['{"id": "library", "options": [["1", 54.0], ["11", 40.0], ["6", 31.0]]}']
  cell-hall:
    <<: *cell
    command: ['{"id": "hall", "options": [["1", 48.0], ["6", 44.0], ["11", 12.0]]}']
  cell-cafe:
    <<: *cell
    command: ['{"id": "cafe", "options": [["6", 39.0], ["1", 36.0], ["11", 27.0]]}']
  cell-lab:
    <<: *cell
    command: ['{"id": "lab", "options": [["6", 51.0], ["11", 33.0], ["1", 22.0]]}']
  cell-gym:
    <<: *cell
    command: ['{"id": "gym", "options": [["6", 42.0], ["1", 30.0], ["11", 18.0]]}']
  cell-dorm:
    <<: *cell
    command: ['{"id": "dorm", "options": [["1", 45.0], ["11", 37.0], ["6", 20.0]]}']
  controller:
    image: ${STABLEBAND_IMAGES:-stableband}-controller
    entrypoint: [python3, -m, stableband_controller, --bind, '0.0.0.0:7600', --harness, 'ipc:///watch/harness', --journal,
      /watch/journal, --keys, /keys/controller/controller.key]
    cap_drop: [ALL]
    dns: [127.0.0.1]
    read_only: true
    pull_policy: never
    volumes: ['watch:/watch', 'controller-key:/keys/controller:ro']
    build:
      context: .
      dockerfile: controller/Dockerfile
      args: {BASE: '${STABLEBAND_BASE:-python:3.12-slim}'}
  harness:
    image: ${STABLEBAND_IMAGES:-stableband}-controller
    entrypoint: [python3, -m, stableband_harness.deploy.entry, harness, --bind, 'ipc:///watch/harness', --journal, /watch/journal,
      --keys, /keys/harness/harness.key]
    cap_drop: [ALL]
    dns: [127.0.0.1]
    read_only: true
    pull_policy: never
    volumes: ['./deploy:/deploy:ro', './runs:/runs', 'watch:/watch', 'cell-key:/keys/cell', 'controller-key:/keys/controller',
      'harness-key:/keys/harness']
    command: [/deploy/problem.json]
    environment: {STABLEBAND_WATCH: '${STABLEBAND_WATCH:-0}'}
    working_dir: /
    stop_grace_period: 60s
    user: '0'
    cap_add: [CHOWN, DAC_OVERRIDE, SETGID, SETUID]
    depends_on: [cell-library, cell-hall, cell-cafe, cell-lab, cell-gym, cell-dorm, controller]
networks:
  default: {internal: true}
volumes:
  watch: {}
  cell-key: {}
  controller-key: {}
  harness-key: {}
