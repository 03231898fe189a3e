# The consortium that `consortium-router demo` serves. Every member is a small library system in memory,
# with records 1 to 50 and cards 1001 to 1005 (PIN 1234). `consortium-router init` starts a file of your own.
server:
  listen: 127.0.0.1:8080

defaults:
  timezone: UTC

members:
  north:
    name: North College
    kind: demo
    agencies: [NORTH]
  south:
    name: South Public Library
    kind: demo
    agencies: [SOUTH]
  east:
    name: East University
    kind: demo
    agencies: [EAST]
  west:
    name: West Institute (slow and flaky)
    kind: demo
    agencies: [WEST]
    latency: 700ms
    failure_rate: 0.3
  offline:
    name: Offline Library (always down)
    kind: demo
    agencies: [OFFLINE]
    failure_rate: 1

# Self-check kiosks. Barcodes are <member>-<record>-<copy>, such as north-1-1.
sip2:
  listen: 127.0.0.1:6001
  terminals:
    north-kiosk: {password: kiosk, member: north, place: main, offline: true}
    south-kiosk: {password: kiosk, member: south, place: main}
    east-kiosk: {password: kiosk, member: east, place: main}
    west-kiosk: {password: kiosk, member: west, place: main}
    offline-kiosk: {password: kiosk, member: offline, place: main}

# Locum's record numbers: 1 to 50 are north's, 1001 to 1050 south's, and so on.
locum:
  ranges:
    1-1000: north
    1001-2000: south
    2001-3000: east
    3001-4000: west
    4001-5000: offline
  default_member: north
