rule_files: [../../../dashboards/prometheus/rules.yml]
evaluation_interval: 1m
group_eval_order:
  - consortium-router-records
  - consortium-router-service
  - consortium-router-members
  - consortium-router-ill

tests:
  - name: a member that stops gives one alert for all replicas, until it is back
    interval: 1m
    input_series:
      - series: 'router_member_up{job="j", instance="r1", member="a"}'
        values: 1x4 0x9 1x9
      - series: 'router_member_up{job="j", instance="r2", member="a"}'
        values: 1x5 0x8 1x9
      - series: 'router_member_up{job="j", instance="r1", member="b"}'
        values: 1x24
    alert_rule_test:
      - {eval_time: 8m, alertname: RouterMemberDown}
      - eval_time: 9m
        alertname: RouterMemberDown
        exp_alerts:
          - exp_labels: {severity: warning, job: j, member: a}
            exp_annotations:
              summary: A member is down.
              description: Calls to a have been failing at every replica for 3 minutes.
              runbook: docs/runbook.md#routermemberdown
      - {eval_time: 15m, alertname: RouterMemberDown}

  - name: a member that only one replica cannot reach is failing and not down
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_member_info{job="j", instance="r2", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_member_up{job="j", instance="r1", member="a"}'
        values: 0x30
      - series: 'router_member_up{job="j", instance="r2", member="a"}'
        values: 1x30
      - series: 'router_member_calls_total{job="j", instance="r1", member="a", operation="probe", outcome="unreachable"}'
        values: 0+1x30
      - series: 'router_member_calls_total{job="j", instance="r2", member="a", operation="probe", outcome="ok"}'
        values: 0+1x30
    alert_rule_test:
      - {eval_time: 20m, alertname: RouterMemberDown}
      - {eval_time: 12m, alertname: RouterMemberFailing}
      - eval_time: 20m
        alertname: RouterMemberFailing
        exp_alerts:
          - exp_labels: {severity: warning, job: j, member: a}
            exp_annotations:
              summary: A member fails many of its calls.
              description: 50% of the calls for a fail.
              runbook: docs/runbook.md#routermemberfailing

  - name: a member whose last call has often failed is still failing
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_member_up{job="j", instance="r1", member="a"}'
        values: 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1 0 1
      - series: 'router_member_calls_total{job="j", instance="r1", member="a", operation="availability", outcome="timeout"}'
        values: 0+30x22
      - series: 'router_member_calls_total{job="j", instance="r1", member="a", operation="availability", outcome="ok"}'
        values: 0+70x22
    alert_rule_test:
      - {eval_time: 20m, alertname: RouterMemberDown}
      - eval_time: 20m
        alertname: RouterMemberFailing
        exp_alerts:
          - exp_labels: {severity: warning, job: j, member: a}
            exp_annotations:
              summary: A member fails many of its calls.
              description: 30% of the calls for a fail.
              runbook: docs/runbook.md#routermemberfailing

  - name: refusals and callers' mistakes are not failures, and a rare failure of an idle member is let pass
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_member_calls_total{job="j", instance="r1", member="a", operation="availability", outcome="refused"}'
        values: 0+50x30
      - series: 'router_member_calls_total{job="j", instance="r1", member="a", operation="availability", outcome="not_found"}'
        values: 0+50x30
      - series: 'router_member_info{job="j", instance="r1", member="b", kind="koha"}'
        values: 1x60
      - series: 'router_member_calls_total{job="j", instance="r1", member="b", operation="availability", outcome="ok"}'
        values: 0+1x30
      - series: 'router_member_calls_total{job="j", instance="r1", member="b", operation="availability", outcome="timeout"}'
        values: 0x2 1x4 2x4 3x4 4x4 5x9
    alert_rule_test:
      - {eval_time: 20m, alertname: RouterMemberFailing}

  - name: a member that is down is not also failing and slow
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_member_up{job="j", instance="r1", member="a"}'
        values: 0x30
      - series: 'router_member_calls_total{job="j", instance="r1", member="a", operation="availability", outcome="timeout"}'
        values: 0+9x30
      - series: 'router_member_deadline_seconds{job="j", instance="r1", member="a"}'
        values: 3x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r1", member="a", le="3.0"}'
        values: 0x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r1", member="a", le="5.0"}'
        values: 0+9x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r1", member="a", le="+Inf"}'
        values: 0+9x30
    alert_rule_test:
      - eval_time: 25m
        alertname: RouterMemberDown
        exp_alerts:
          - exp_labels: {severity: warning, job: j, member: a}
            exp_annotations:
              summary: A member is down.
              description: Calls to a have been failing at every replica for 3 minutes.
              runbook: docs/runbook.md#routermemberdown
      - {eval_time: 25m, alertname: RouterMemberFailing}
      - {eval_time: 25m, alertname: RouterMemberSlow}

  - name: slow is judged over all replicas, against the member's own deadline
    interval: 1m
    input_series:
      - series: 'router_member_deadline_seconds{job="j", instance="r1", member="a"}'
        values: 3x30
      - series: 'router_member_deadline_seconds{job="j", instance="r2", member="a"}'
        values: 3x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r1", member="a", le="2.0"}'
        values: 0+80x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r1", member="a", le="3.0"}'
        values: 0+80x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r1", member="a", le="+Inf"}'
        values: 0+80x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r2", member="a", le="2.0"}'
        values: 0x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r2", member="a", le="3.0"}'
        values: 0+20x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r2", member="a", le="+Inf"}'
        values: 0+20x30
      - series: 'router_member_deadline_seconds{job="j", instance="r1", member="b"}'
        values: 10x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r1", member="b", le="2.0"}'
        values: 0x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r1", member="b", le="3.0"}'
        values: 0+20x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r1", member="b", le="+Inf"}'
        values: 0+20x30
    alert_rule_test:
      - {eval_time: 15m, alertname: RouterMemberSlow}
      - eval_time: 20m
        alertname: RouterMemberSlow
        exp_alerts:
          - exp_labels: {severity: warning, job: j, member: a}
            exp_annotations:
              summary: A member is close to its deadline.
              description: One call in 20 to a takes over 2.75s.
              runbook: docs/runbook.md#routermemberslow

  - name: the very first refusal of the credentials alerts, and is not called an outage
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_member_up{job="j", instance="r1", member="a"}'
        values: 1x9 0x30
      - series: 'router_member_calls_total{job="j", instance="r1", member="a", operation="availability", outcome="member_auth"}'
        values: _x10 1x30
    alert_rule_test:
      - {eval_time: 9m, alertname: RouterMemberCredentialsRefused}
      - eval_time: 10m
        alertname: RouterMemberCredentialsRefused
        exp_alerts:
          - exp_labels: {severity: warning, job: j, member: a}
            exp_annotations:
              summary: A member refuses the router's credentials.
              description: a has refused the router's credentials in the last 15 minutes.
              runbook: docs/runbook.md#routermembercredentialsrefused
      - {eval_time: 20m, alertname: RouterMemberDown}
      - {eval_time: 26m, alertname: RouterMemberCredentialsRefused}

  - name: a member's very first calls are counted, though they come in one burst
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_member_calls_total{job="j", instance="r1", member="a", operation="availability", outcome="timeout"}'
        values: _x10 8x20
    alert_rule_test:
      - {eval_time: 12m, alertname: RouterMemberFailing}
    promql_expr_test:
      - expr: 'round(member:router_member_calls:increase5m)'
        eval_time: 12m
        exp_samples:
          - {labels: '{job="j", member="a"}', value: 8}
      - expr: 'round(member:router_member_failed_calls:increase5m)'
        eval_time: 12m
        exp_samples:
          - {labels: '{job="j", member="a"}', value: 8}

  - name: refusals from before Prometheus began to scrape do not alert
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_member_calls_total{job="j", instance="r1", member="a", operation="availability", outcome="member_auth"}'
        values: 40x30
    alert_rule_test:
      - {eval_time: 0m, alertname: RouterMemberCredentialsRefused}
      - {eval_time: 5m, alertname: RouterMemberCredentialsRefused}

  - name: a refusal after a restart alerts, though the count is what it was before
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_member_calls_total{job="j", instance="r1", member="a", operation="availability", outcome="member_auth"}'
        values: 2x19 stale _x4 2x9
    alert_rule_test:
      - {eval_time: 24m, alertname: RouterMemberCredentialsRefused}
      - eval_time: 25m
        alertname: RouterMemberCredentialsRefused
        exp_alerts:
          - exp_labels: {severity: warning, job: j, member: a}
            exp_annotations:
              summary: A member refuses the router's credentials.
              description: a has refused the router's credentials in the last 15 minutes.
              runbook: docs/runbook.md#routermembercredentialsrefused

  - name: a missing permission does not hide an outage
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_member_up{job="j", instance="r1", member="a"}'
        values: 1x9 0x20
      - series: 'router_member_calls_total{job="j", instance="r1", member="a", operation="loans", outcome="member_auth"}'
        values: 0+1x9 9x20
      - series: 'router_member_calls_total{job="j", instance="r1", member="a", operation="availability", outcome="unreachable"}'
        values: _x10 1+1x20
    alert_rule_test:
      - eval_time: 15m
        alertname: RouterMemberDown
        exp_alerts:
          - exp_labels: {severity: warning, job: j, member: a}
            exp_annotations:
              summary: A member is down.
              description: Calls to a have been failing at every replica for 3 minutes.
              runbook: docs/runbook.md#routermemberdown

  - name: the quota is low under a tenth of the day's highest figure, as the busiest replica knows it
    interval: 1m
    input_series:
      - series: 'router_member_quota_remaining{job="j", instance="r1", member="a"}'
        values: 200000 100000 21000x9 19000x9 200000x9
      - series: 'router_member_quota_remaining{job="j", instance="r2", member="a"}'
        values: 200000x31
    alert_rule_test:
      - {eval_time: 11m, alertname: RouterMemberQuotaLow}
      - {eval_time: 16m, alertname: RouterMemberQuotaLow}
      - eval_time: 17m
        alertname: RouterMemberQuotaLow
        exp_alerts:
          - exp_labels: {severity: warning, job: j, member: a}
            exp_annotations:
              summary: A member's daily quota is nearly spent.
              description: a has 19000 requests left today.
              runbook: docs/runbook.md#routermemberquotalow
      - {eval_time: 22m, alertname: RouterMemberQuotaLow}

  - name: a quota that was spent before Prometheus began to scrape is low
    interval: 1m
    input_series:
      - series: 'router_member_quota_remaining{job="j", instance="r1", member="a"}'
        values: 0x10
    alert_rule_test:
      - eval_time: 6m
        alertname: RouterMemberQuotaLow
        exp_alerts:
          - exp_labels: {severity: warning, job: j, member: a}
            exp_annotations:
              summary: A member's daily quota is nearly spent.
              description: a has 0 requests left today.
              runbook: docs/runbook.md#routermemberquotalow

  - name: a member under maintenance raises nothing, whatever state it was left in
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_member_maintenance{job="j", instance="r1", member="a"}'
        values: 1x30
      - series: 'router_member_up{job="j", instance="r1", member="a"}'
        values: 0x30
      - series: 'router_member_quota_remaining{job="j", instance="r1", member="a"}'
        values: 0x30
      - series: 'router_member_info{job="j", instance="r1", member="b", kind="koha"}'
        values: 1x60
      - series: 'router_member_maintenance{job="j", instance="r1", member="b"}'
        values: 1x30
      - series: 'router_member_calls_total{job="j", instance="r1", member="b", operation="availability", outcome="member_auth"}'
        values: 0+9x30
      - series: 'router_member_deadline_seconds{job="j", instance="r1", member="b"}'
        values: 1x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r1", member="b", le="2.0"}'
        values: 0+9x30
      - series: 'router_member_call_duration_seconds_bucket{job="j", instance="r1", member="b", le="+Inf"}'
        values: 0+9x30
    alert_rule_test:
      - {eval_time: 25m, alertname: RouterMemberDown}
      - {eval_time: 25m, alertname: RouterMemberFailing}
      - {eval_time: 25m, alertname: RouterMemberSlow}
      - {eval_time: 25m, alertname: RouterMemberCredentialsRefused}
      - {eval_time: 25m, alertname: RouterMemberQuotaLow}

  - name: maintenance ends an alert at once
    interval: 1m
    input_series:
      - series: 'router_member_maintenance{job="j", instance="r1", member="a"}'
        values: 0x9 1x9
      - series: 'router_member_up{job="j", instance="r1", member="a"}'
        values: 0x19
    alert_rule_test:
      - eval_time: 9m
        alertname: RouterMemberDown
        exp_alerts:
          - exp_labels: {severity: warning, job: j, member: a}
            exp_annotations:
              summary: A member is down.
              description: Calls to a have been failing at every replica for 3 minutes.
              runbook: docs/runbook.md#routermemberdown
      - {eval_time: 10m, alertname: RouterMemberDown}
