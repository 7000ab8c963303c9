# Written by `stableband compose`.
# The harness extends one of these, so that the console's port is published only under STABLEBAND_WATCH.
x-watched: &watched {ports: ['127.0.0.1:${STABLEBAND_PORT:-7680}:${STABLEBAND_PORT:-7680}']}
services:
  watch-1: *watched
  watch-true: *watched
  watch-True: *watched
  watch-TRUE: *watched
  watch-t: *watched
  watch-T: *watched
  watch-yes: *watched
  watch-Yes: *watched
  watch-YES: *watched
  watch-y: *watched
  watch-Y: *watched
  watch-on: *watched
  watch-On: *watched
  watch-ON: *watched
  watch-0: {ports: []}
  watch-false: {ports: []}
  watch-False: {ports: []}
  watch-FALSE: {ports: []}
  watch-f: {ports: []}
  watch-F: {ports: []}
  watch-no: {ports: []}
  watch-No: {ports: []}
  watch-NO: {ports: []}
  watch-n: {ports: []}
  watch-N: {ports: []}
  watch-off: {ports: []}
  watch-Off: {ports: []}
  watch-OFF: {ports: []}
