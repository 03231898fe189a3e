server:
  listen: 0.0.0.0:8080

clients:
  vufind:
    key: ${file:/run/secrets/consortium-router/vufind}
    scopes: [availability, patron]

redis: redis://:${file:/run/secrets/consortium-router/redis}@consortium-router-redis:6379

# A made-up member. Put your own in its place.
members:
  north:
    kind: demo
