# One router with Prometheus and Grafana. docs/operations.md has the steps.
# Every port is published on loopback only: put a TLS proxy in front of those that others need.
name: consortium-router

services:
  router:
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    ports: ["127.0.0.1:8080:8080"]
    volumes:
      # The folder and not the file, or a reload would miss what an editor saved by renaming.
      - ./config:/etc/consortium-router:ro
      - router:/var/lib/consortium-router
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ulimits:
      nofile: 65536
    # Longer than the longest call, so that a write is never cut off.
    stop_grace_period: 30s
    logging:
      driver: local

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../../dashboards/prometheus:/etc/prometheus/rules:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.3.1
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set GRAFANA_PASSWORD in .env}
    volumes:
      - ../../dashboards/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ../../dashboards/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../../dashboards/overview.json:/etc/grafana/dashboards/consortium-router/overview.json:ro
      - ../../dashboards/member.json:/etc/grafana/dashboards/consortium-router/member.json:ro
      - grafana:/var/lib/grafana

volumes:
  router:
  prometheus:
  grafana:
