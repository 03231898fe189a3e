global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - /etc/prometheus/rules/rules.yml

scrape_configs:
  - job_name: consortium-router
    static_configs:
      - targets: ["router:8080"]

# Alerts show at /alerts. To have them sent to someone, name your Alertmanager:
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["alertmanager:9093"]
