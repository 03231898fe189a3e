server:
  listen: 0.0.0.0:8080

clients:
  vufind:
    key: ${file:secrets/vufind}
    scopes: [availability, patron]

# The only folder that the router can write to.
ill:
  database: sqlite:////var/lib/consortium-router/ill.db

# Made-up members, so that the dashboards have something to show. Put your own in their place.
members:
  north:
    kind: demo
  west:
    kind: demo
    latency: 700ms
    failure_rate: 0.3
