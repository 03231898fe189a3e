server:
  listen: 0.0.0.0:8080

clients:
  vufind:
    key: ${file:secrets/vufind}
    scopes: [availability, patron]

# Made-up members, so that the dashboards have something to show. Put your own in their place.
members:
  north:
    kind: demo
  west:
    kind: demo
    latency: 700ms
    failure_rate: 0.3
