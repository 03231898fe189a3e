rule_files: [../../../dashboards/prometheus/rules.yml]
evaluation_interval: 1m
group_eval_order:
  - consortium-router-records
  - consortium-router-service
  - consortium-router-members
  - consortium-router-ill

tests:
  - name: losing the database gives one alert
    interval: 1m
    input_series:
      - series: 'router_ill_database_up{job="j", instance="r1"}'
        values: 1 0x9 1x5
      - series: 'router_ill_database_up{job="j", instance="r2"}'
        values: 1 0x9 1x5
    alert_rule_test:
      - {eval_time: 5m, alertname: RouterIllDatabaseDown}
      - eval_time: 6m
        alertname: RouterIllDatabaseDown
        exp_alerts:
          - exp_labels: {severity: warning, job: j}
            exp_annotations:
              summary: Interlibrary loan has stopped.
              description: "Replicas that cannot use its database: 2."
              runbook: docs/runbook.md#routerilldatabasedown
      - {eval_time: 11m, alertname: RouterIllDatabaseDown}

  - name: a request is stuck after a week
    interval: 1m
    input_series:
      - series: 'router_ill_oldest_waiting_seconds{job="j", instance="r1", member="a"}'
        values: 604200+60x40 0
      - series: 'router_ill_oldest_waiting_seconds{job="j", instance="r2", member="a"}'
        values: 604200+60x40 0
      - series: 'router_ill_oldest_waiting_seconds{job="j", instance="r1", member="b"}'
        values: 400000x41
      - series: 'router_ill_oldest_waiting_seconds{job="j", instance="r2", member="b"}'
        values: 400000x41
    alert_rule_test:
      - {eval_time: 25m, alertname: RouterIllRequestStuck}
      - eval_time: 30m
        alertname: RouterIllRequestStuck
        exp_alerts:
          - exp_labels: {severity: warning, job: j, member: a}
            exp_annotations:
              summary: An interlibrary loan request is stuck.
              description: A request has been waiting at a for 7d 0h 20m 0s.
              runbook: docs/runbook.md#routerillrequeststuck
      - {eval_time: 41m, alertname: RouterIllRequestStuck}

  - name: two replicas do not double the requests that need staff
    interval: 1m
    input_series:
      - series: 'router_ill_needs_attention{job="j", instance="r1", member="a"}'
        values: 2x40 0
      - series: 'router_ill_needs_attention{job="j", instance="r2", member="a"}'
        values: 2x40 0
      - series: 'router_ill_needs_attention{job="j", instance="r1", member="b"}'
        values: 0x41
    alert_rule_test:
      - {eval_time: 29m, alertname: RouterIllNeedsAttention}
      - eval_time: 30m
        alertname: RouterIllNeedsAttention
        exp_alerts:
          - exp_labels: {severity: warning, job: j, member: a}
            exp_annotations:
              summary: The router cannot settle an interlibrary loan request.
              description: "Requests at a that need a member of staff: 2."
              runbook: docs/runbook.md#routerillneedsattention
      - {eval_time: 41m, alertname: RouterIllNeedsAttention}

  - name: a member under maintenance raises nothing
    interval: 1m
    input_series:
      - series: 'router_member_maintenance{job="j", instance="r1", member="a"}'
        values: 1x40
      - series: 'router_ill_oldest_waiting_seconds{job="j", instance="r1", member="a"}'
        values: 900000x40
      - series: 'router_ill_needs_attention{job="j", instance="r1", member="a"}'
        values: 1x40
    alert_rule_test:
      - {eval_time: 35m, alertname: RouterIllRequestStuck}
      - {eval_time: 35m, alertname: RouterIllNeedsAttention}
