rule_files: [../../../dashboards/prometheus/rules.yml]
evaluation_interval: 1m
group_eval_order:
  - consortium-router-records
  - consortium-router-service
  - consortium-router-members
  - consortium-router-ill

tests:
  - name: one replica goes, and then the other
    interval: 1m
    input_series:
      - series: 'up{job="consortium-router", instance="r1"}'
        values: 1x4 0x25
      - series: 'up{job="consortium-router", instance="r2"}'
        values: 1x14 0x15
    alert_rule_test:
      - {eval_time: 9m, alertname: RouterReplicaDown}
      - eval_time: 10m
        alertname: RouterReplicaDown
        exp_alerts:
          - exp_labels: {severity: warning, job: consortium-router, instance: r1}
            exp_annotations:
              summary: A replica does not answer.
              description: Prometheus cannot reach r1. Other replicas are up.
              runbook: docs/runbook.md#routerreplicadown
      - {eval_time: 16m, alertname: RouterDown}
      - eval_time: 17m
        alertname: RouterDown
        exp_alerts:
          - exp_labels: {severity: critical, job: consortium-router}
            exp_annotations:
              summary: No router answers.
              description: Prometheus cannot reach any replica of the router.
              runbook: docs/runbook.md#routerdown
      - {eval_time: 17m, alertname: RouterReplicaDown}

  - name: no target at all is an outage
    interval: 1m
    input_series:
      - series: 'up{job="other", instance="r1"}'
        values: 1x10
    alert_rule_test:
      - eval_time: 3m
        alertname: RouterDown
        exp_alerts:
          - exp_labels: {severity: critical, job: consortium-router}
            exp_annotations:
              summary: No router answers.
              description: Prometheus cannot reach any replica of the router.
              runbook: docs/runbook.md#routerdown

  - name: a fifth of the ids fail over two uneven replicas, and then none
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x90
      - series: 'router_member_info{job="j", instance="r2", member="a", kind="koha"}'
        values: 1x90
      - series: 'router_ids_total{job="j", instance="r1", member="a", answer="fresh"}'
        values: 0+70x90
      - series: 'router_ids_total{job="j", instance="r1", member="a", answer="stale"}'
        values: 0+10x90
      - series: 'router_ids_total{job="j", instance="r2", member="a", answer="failed"}'
        values: 0+20x70 1400x19
      - series: 'router_id_errors_total{job="j", instance="r2", member="a", code="timeout"}'
        values: 0+20x70 1400x19
    alert_rule_test:
      - eval_time: 70m
        alertname: RouterErrorBudgetBurningFast
        exp_alerts:
          - exp_labels: {severity: critical, job: j}
            exp_annotations:
              summary: Many patrons are not getting answers.
              description: 20% of the last hour's ids failed.
              runbook: docs/runbook.md#routererrorbudgetburningfast
      - {eval_time: 75m, alertname: RouterErrorBudgetBurningFast}

  - name: the first burst of a code counts
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_ids_total{job="j", instance="r1", member="a", answer="fresh"}'
        values: 0+10x30
      - series: 'router_ids_total{job="j", instance="r1", member="a", answer="failed"}'
        values: 0x9 120x20
      - series: 'router_id_errors_total{job="j", instance="r1", member="a", code="unreachable"}'
        values: _x10 120x20
    alert_rule_test:
      - {eval_time: 11m, alertname: RouterErrorBudgetBurningFast}
      - eval_time: 12m
        alertname: RouterErrorBudgetBurningFast
        exp_alerts:
          - exp_labels: {severity: critical, job: j}
            exp_annotations:
              summary: Many patrons are not getting answers.
              description: 50% of the last hour's ids failed.
              runbook: docs/runbook.md#routererrorbudgetburningfast
      - {eval_time: 16m, alertname: RouterErrorBudgetBurningFast}

  - name: a steady eight in a hundred burns slowly
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_ids_total{job="j", instance="r1", member="a", answer="fresh"}'
        values: 0+92x60
      - series: 'router_ids_total{job="j", instance="r1", member="a", answer="failed"}'
        values: 0+8x60
      - series: 'router_id_errors_total{job="j", instance="r1", member="a", code="timeout"}'
        values: 0+8x60
    alert_rule_test:
      - {eval_time: 40m, alertname: RouterErrorBudgetBurningFast}
      - {eval_time: 20m, alertname: RouterErrorBudgetBurningSlowly}
      - eval_time: 40m
        alertname: RouterErrorBudgetBurningSlowly
        exp_alerts:
          - exp_labels: {severity: warning, job: j}
            exp_annotations:
              summary: Some patrons keep not getting answers.
              description: 8% of the last six hours' ids failed.
              runbook: docs/runbook.md#routererrorbudgetburningslowly

  - name: a slow burn ends half an hour after the failures do
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x90
      - series: 'router_ids_total{job="j", instance="r1", member="a", answer="fresh"}'
        values: 0+50x90
      - series: 'router_ids_total{job="j", instance="r1", member="a", answer="failed"}'
        values: 0+50x40 2000x49
      - series: 'router_id_errors_total{job="j", instance="r1", member="a", code="timeout"}'
        values: 0+50x40 2000x49
    alert_rule_test:
      - eval_time: 40m
        alertname: RouterErrorBudgetBurningSlowly
        exp_alerts:
          - exp_labels: {severity: warning, job: j}
            exp_annotations:
              summary: Some patrons keep not getting answers.
              description: 50% of the last six hours' ids failed.
              runbook: docs/runbook.md#routererrorbudgetburningslowly
      - {eval_time: 71m, alertname: RouterErrorBudgetBurningSlowly}

  - name: a member that has just gone under maintenance leaves both sides of every share
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_ids_total{job="j", instance="r1", member="a", answer="fresh"}'
        values: 0+3x30
      - series: 'router_ids_total{job="j", instance="r1", member="a", answer="failed"}'
        values: 0+1x30
      - series: 'router_id_errors_total{job="j", instance="r1", member="a", code="timeout"}'
        values: 0+1x30
      - series: 'router_member_info{job="j", instance="r1", member="b", kind="koha"}'
        values: 1x60
      - series: 'router_member_maintenance{job="j", instance="r1", member="b"}'
        values: 0x29 1
      - series: 'router_ids_total{job="j", instance="r1", member="b", answer="failed"}'
        values: 0+100x30
      - series: 'router_id_errors_total{job="j", instance="r1", member="b", code="timeout"}'
        values: 0+100x30
    alert_rule_test:
      - {eval_time: 30m, alertname: RouterErrorBudgetBurningFast}
      - {eval_time: 30m, alertname: RouterErrorBudgetBurningSlowly}
    promql_expr_test:
      - expr: 'round(100 * job:router_failed_ids:ratio_rate5m)'
        eval_time: 30m
        exp_samples:
          - {labels: '{job="j"}', value: 25}
      - expr: 'round(100 * job:router_failed_ids:ratio_rate30m)'
        eval_time: 30m
        exp_samples:
          - {labels: '{job="j"}', value: 25}
      - expr: 'round(100 * job:router_failed_ids:ratio_rate1h)'
        eval_time: 30m
        exp_samples:
          - {labels: '{job="j"}', value: 25}
      - expr: 'round(100 * job:router_failed_ids:ratio_rate6h)'
        eval_time: 30m
        exp_samples:
          - {labels: '{job="j"}', value: 25}

  - name: a few failures on a quiet night do not count
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_ids_total{job="j", instance="r1", member="a", answer="failed"}'
        values: 0+1x30
      - series: 'router_id_errors_total{job="j", instance="r1", member="a", code="timeout"}'
        values: 0+1x30
    alert_rule_test:
      - {eval_time: 30m, alertname: RouterErrorBudgetBurningFast}
      - {eval_time: 30m, alertname: RouterErrorBudgetBurningSlowly}

  - name: mistaken ids and maintenance burn no budget
    interval: 1m
    input_series:
      - series: 'router_member_info{job="j", instance="r1", member="a", kind="koha"}'
        values: 1x60
      - series: 'router_ids_total{job="j", instance="r1", member="a", answer="failed"}'
        values: 0+200x40
      - series: 'router_id_errors_total{job="j", instance="r1", member="a", code="not_found"}'
        values: 0+100x40
      - series: 'router_id_errors_total{job="j", instance="r1", member="a", code="maintenance"}'
        values: 0+100x40
      - series: 'router_ids_total{job="j", instance="r1", member="(none)", answer="failed"}'
        values: 0+100x40
      - series: 'router_id_errors_total{job="j", instance="r1", member="(none)", code="unknown_member"}'
        values: 0+100x40
      - series: 'router_member_info{job="j", instance="r1", member="b", kind="koha"}'
        values: 1x60
      - series: 'router_member_maintenance{job="j", instance="r1", member="b"}'
        values: 0x19 1x20
      - series: 'router_ids_total{job="j", instance="r1", member="b", answer="failed"}'
        values: 0+100x40
      - series: 'router_id_errors_total{job="j", instance="r1", member="b", code="unreachable"}'
        values: 0+100x19 1900x20
    alert_rule_test:
      - {eval_time: 20m, alertname: RouterErrorBudgetBurningFast}
      - {eval_time: 30m, alertname: RouterErrorBudgetBurningSlowly}
    promql_expr_test:
      - expr: 'job:router_failed_ids:ratio_rate1h'
        eval_time: 30m
        exp_samples:
          - {labels: 'job:router_failed_ids:ratio_rate1h{job="j"}', value: 0}

  - name: the very first internal error alerts
    interval: 1m
    input_series:
      - series: 'router_calls_in_flight{job="j", instance="r1"}'
        values: 0x40
      - series: 'router_calls_total{job="j", instance="r1", door="driver", method="getStatus", outcome="internal"}'
        values: _x20 1x20
    alert_rule_test:
      - {eval_time: 19m, alertname: RouterInternalErrors}
      - eval_time: 20m
        alertname: RouterInternalErrors
        exp_alerts:
          - exp_labels: {severity: warning, job: j}
            exp_annotations:
              summary: The router itself failed a call.
              description: "Calls that ended in an internal error in 15 minutes: 1."
              runbook: docs/runbook.md#routerinternalerrors
      - {eval_time: 36m, alertname: RouterInternalErrors}

  - name: a refused reload alerts unless it is put right in five minutes
    interval: 1m
    input_series:
      - series: 'router_config_last_reload_successful{job="j", instance="r1"}'
        values: 1 0x9 1x5
      - series: 'router_config_last_reload_successful{job="j", instance="r2"}'
        values: 1 0x3 1x11
    alert_rule_test:
      - {eval_time: 5m, alertname: RouterReloadFailed}
      - eval_time: 6m
        alertname: RouterReloadFailed
        exp_alerts:
          - exp_labels: {severity: warning, job: j, instance: r1}
            exp_annotations:
              summary: A replica refused its new configuration.
              description: r1 still runs the old configuration, and may not start with the new one.
              runbook: docs/runbook.md#routerreloadfailed
      - {eval_time: 11m, alertname: RouterReloadFailed}

  - name: losing Redis gives one alert
    interval: 1m
    input_series:
      - series: 'router_redis_up{job="j", instance="r1"}'
        values: 1 0x9 1x5
      - series: 'router_redis_up{job="j", instance="r2"}'
        values: 1 0x9 1x5
    alert_rule_test:
      - {eval_time: 5m, alertname: RouterRedisDown}
      - eval_time: 6m
        alertname: RouterRedisDown
        exp_alerts:
          - exp_labels: {severity: warning, job: j}
            exp_annotations:
              summary: Replicas are working without Redis.
              description: "Replicas that cannot reach Redis: 2."
              runbook: docs/runbook.md#routerredisdown
      - {eval_time: 11m, alertname: RouterRedisDown}
