# Configuration of consortium-router. After each change, run `consortium-router check`.
# ${NAME} reads an environment variable and ${file:/run/secrets/name} a file, so no secret need stand here.

server:
  listen: 127.0.0.1:8080

# With no clients the router is open, and so listens on loopback only.
# Make a key with: python3 -c "import secrets; print(secrets.token_urlsafe(32))"
# clients:
#   vufind:
#     key: ${VUFIND_KEY}
#     scopes: [availability, patron]

# Ids without a prefix go to this member.
# default_member: example

# Each of these can be set again on a member. The values shown are the built-in ones.
defaults:
  deadline: 3s            # for availability and holdings, with all queueing and retries
  patron_deadline: 20s
  retries: 2              # reads only; a write is never sent twice
  max_concurrency: 16
  rate_limit: null        # requests a second
  breaker: {failures: 5, cooldown: 30s}
  cache: {ttl: 10s, stale_if_error: 10m}
  # timezone: America/New_York    # set it, so that due dates land on the right day
  # currency: USD

# A member's code is the prefix of its ids: record 123 of `north` is north.123.
members:
  example:                # a small library in memory; try `consortium-router status example.1`
    name: Example Library
    kind: demo

  # north:
  #   name: North College
  #   kind: koha
  #   url: https://koha.north.example/api/v1
  #   client_id: ${NORTH_CLIENT_ID}
  #   client_secret: ${NORTH_SECRET}
  #   agencies: [NORTH]   # so that "(NORTH)123" in a MARC 035 means north.123

  # south:
  #   kind: daia
  #   url: https://daia.south.example/
  #   id_prefix: "ppn:"
  #   statuses: {On loan: Checked out}
  #   locations: {Magazin: Closed stacks}

  # The other kinds, and the settings that each needs:
  #   alma    url (ends in /almaws/v1), api_key
  #   folio   url, tenant, username, password
  #   ncip    url, agency
  #   sierra  url (ends in /v6), client_key, client_secret
  #   sip2    address

# Self-check kiosks (docs/sip2-server.md).
# sip2:
#   listen: 127.0.0.1:6001
#   terminals:
#     example-kiosk: {password: "${KIOSK_PASSWORD}", member: example}

# Borrowing between members (docs/ill.md).
# ill:
#   database: sqlite:///ill.db
