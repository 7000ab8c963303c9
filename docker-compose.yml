# Written by `stableband compose`.
# To run it: docker compose up --build --exit-code-from harness
x-cell: &cell
  image: ${STABLEBAND_IMAGES:-stableband}-agent
  entrypoint: ['python3', '-m', 'stableband_agent', '--controller', 'controller:7600', '--bind', '0.0.0.0', '--harness',
    'ipc:///watch/harness', '--journal', '/watch/journal', '--keys', '/keys/cell/cell.key']
  cap_drop: [ALL]
  dns: [127.0.0.1]
  read_only: true
  security_opt: ['label=level:s0:c760,c768']
  pull_policy: never
  volumes: ['watch:/watch', 'cell-key:/keys/cell:ro']
services:
  cell-library:
    <<: *cell
    build:
      context: .
      dockerfile: agents/Dockerfile
      args: {BASE: '${STABLEBAND_BASE:-python:3.12-slim}'}
    command: ['{"id": "library"}']
  cell-hall:
    <<: *cell
    command: ['{"id": "hall"}']
  cell-cafe:
    <<: *cell
    command: ['{"id": "cafe"}']
  cell-lab:
    <<: *cell
    command: ['{"id": "lab"}']
  cell-gym:
    <<: *cell
    command: ['{"id": "gym"}']
  cell-dorm:
    <<: *cell
    command: ['{"id": "dorm"}']
  controller:
    image: ${STABLEBAND_IMAGES:-stableband}-controller
    entrypoint: ['python3', '-m', 'stableband_controller', '--bind', '0.0.0.0:7600', '--harness', 'ipc:///watch/harness',
      '--journal', '/watch/journal', '--keys', '/keys/controller/controller.key']
    cap_drop: [ALL]
    dns: [127.0.0.1]
    read_only: true
    security_opt: ['label=level:s0:c760,c768']
    pull_policy: never
    volumes: ['watch:/watch', 'controller-key:/keys/controller:ro']
    build:
      context: .
      dockerfile: controller/Dockerfile
      args: {BASE: '${STABLEBAND_BASE:-python:3.12-slim}'}
  harness:
    image: ${STABLEBAND_IMAGES:-stableband}-controller
    entrypoint: ['python3', '-m', 'stableband_harness.deploy.entry', 'harness', '--bind', 'ipc:///watch/harness', '--journal',
      '/watch/journal', '--keys', '/keys/harness/harness.key', '--console-bind', '0.0.0.0']
    cap_drop: [ALL]
    dns: [127.0.0.1]
    read_only: true
    security_opt: ['label=level:s0:c760,c768']
    pull_policy: never
    volumes: ['./deploy:/deploy:ro,z', './runs:/runs:z', 'watch:/watch', 'cell-key:/keys/cell', 'controller-key:/keys/controller',
      'harness-key:/keys/harness']
    command: ['/deploy/problem.json']
    environment: {STABLEBAND_WATCH: '${STABLEBAND_WATCH:-0}', STABLEBAND_PORT: '${STABLEBAND_PORT:-7680}', STABLEBAND_CONSOLE_URL: '${STABLEBAND_CONSOLE_URL:-}'}
    working_dir: /
    stop_grace_period: 60s
    extends: {file: deploy/console.yml, service: 'watch-${STABLEBAND_WATCH:-0}'}
    networks: [console]
    user: '0'
    cap_add: [CHOWN, DAC_OVERRIDE, SETGID, SETUID]
    depends_on: [cell-library, cell-hall, cell-cafe, cell-lab, cell-gym, cell-dorm, controller]
networks:
  default: {internal: true}
  console: {}
volumes:
  watch: {}
  cell-key: {}
  controller-key: {}
  harness-key: {}
