# Rules for consortium-router. docs/runbook.md says what to do about each alert.
# RouterDown and RouterReplicaDown expect the scrape job to be named consortium-router.
groups:
  - name: consortium-router-records
    rules:
      # A counter labelled by outcome or code appears with its first event, and increase() cannot see a
      # step from nothing. These totals are 0 until then. Each is of one replica, so a restart resets it whole.
      - record: instance_member:router_member_calls:total
        expr: |
          sum by (job, instance, member) (router_member_calls_total{outcome!~"maintenance|cancelled"})
          or 0 * sum by (job, instance, member) (router_member_info)
      - record: instance_member:router_member_failed_calls:total
        expr: |
          sum by (job, instance, member) (router_member_calls_total{
            outcome=~"unreachable|member_error|bad_response|member_auth|timeout|outcome_unknown|circuit_open|rate_limited|overloaded"
          })
          or 0 * sum by (job, instance, member) (router_member_info)
      - record: instance_member:router_member_auth_failures:total
        expr: |
          sum by (job, instance, member) (router_member_calls_total{outcome="member_auth"})
          or 0 * sum by (job, instance, member) (router_member_info)
      # Callers' own mistakes and planned maintenance are not failures of the service.
      - record: instance_member:router_failed_ids:total
        expr: |
          sum by (job, instance, member) (router_id_errors_total{
            code!~"not_found|unknown_member|unsupported|bad_request|maintenance"
          })
          or 0 * sum by (job, instance, member) (router_member_info)
      - record: instance:router_internal_errors:total
        expr: |
          sum by (job, instance) (router_calls_total{outcome="internal"})
          or 0 * sum by (job, instance) (router_calls_in_flight)

      # Present only while the member is under maintenance, so that `unless` can leave it out.
      - record: member:router_member_maintenance:active
        expr: max by (job, member) (router_member_maintenance) == 1
      - record: member:router_member_up:max
        expr: max by (job, member) (router_member_up)
      # Each replica holds the figure that it was last told, and the lowest is the newest.
      - record: member:router_member_quota_remaining:min
        expr: min by (job, member) (router_member_quota_remaining)
      - record: member:router_member_calls:increase5m
        expr: sum by (job, member) (increase(instance_member:router_member_calls:total[5m]))
      - record: member:router_member_failed_calls:increase5m
        expr: sum by (job, member) (increase(instance_member:router_member_failed_calls:total[5m]))
      - record: member:router_member_call_duration_seconds:p95_5m
        expr: |
          histogram_quantile(0.95, sum by (job, member, le) (rate(router_member_call_duration_seconds_bucket[5m])))
          >= 0

      # The share of ids that failed, among the members that are not under maintenance now.
      - record: job:router_failed_ids:ratio_rate5m
        expr: |
          sum by (job) (
            increase(instance_member:router_failed_ids:total[5m])
            unless on (job, member) member:router_member_maintenance:active
          )
          / (sum by (job) (
            increase(router_ids_total{member!="(none)"}[5m])
            unless on (job, member) member:router_member_maintenance:active
          ) > 0)
      - record: job:router_failed_ids:ratio_rate30m
        expr: |
          sum by (job) (
            increase(instance_member:router_failed_ids:total[30m])
            unless on (job, member) member:router_member_maintenance:active
          )
          / (sum by (job) (
            increase(router_ids_total{member!="(none)"}[30m])
            unless on (job, member) member:router_member_maintenance:active
          ) > 0)
      - record: job:router_failed_ids:ratio_rate1h
        expr: |
          sum by (job) (
            increase(instance_member:router_failed_ids:total[1h])
            unless on (job, member) member:router_member_maintenance:active
          )
          / (sum by (job) (
            increase(router_ids_total{member!="(none)"}[1h])
            unless on (job, member) member:router_member_maintenance:active
          ) > 0)
      - record: job:router_failed_ids:ratio_rate6h
        expr: |
          sum by (job) (
            increase(instance_member:router_failed_ids:total[6h])
            unless on (job, member) member:router_member_maintenance:active
          )
          / (sum by (job) (
            increase(router_ids_total{member!="(none)"}[6h])
            unless on (job, member) member:router_member_maintenance:active
          ) > 0)

  - name: consortium-router-service
    rules:
      - alert: RouterDown
        expr: absent(up{job="consortium-router"} == 1)
        for: 2m
        labels: {severity: critical, job: consortium-router}
        annotations:
          summary: No router answers.
          description: Prometheus cannot reach any replica of the router.
          runbook: docs/runbook.md#routerdown
      - alert: RouterReplicaDown
        expr: up{job="consortium-router"} == 0 and on (job) up{job="consortium-router"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A replica does not answer.
          description: Prometheus cannot reach {{ $labels.instance }}. Other replicas are up.
          runbook: docs/runbook.md#routerreplicadown
      # The objective is that 99% of ids are answered, so the budget is 0.01. At 14.4 times that, 30 days'
      # budget lasts two days; at 6 times, five. The short window ends the alert soon after the failures
      # do. The count keeps a few failures on a quiet night from waking anyone.
      - alert: RouterErrorBudgetBurningFast
        expr: |
          job:router_failed_ids:ratio_rate1h > 14.4 * 0.01
          and job:router_failed_ids:ratio_rate5m > 14.4 * 0.01
          and sum by (job) (
            increase(instance_member:router_failed_ids:total[1h])
            unless on (job, member) member:router_member_maintenance:active
          ) >= 50
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Many patrons are not getting answers.
          description: "{{ $value | humanizePercentage }} of the last hour's ids failed."
          runbook: docs/runbook.md#routererrorbudgetburningfast
      - alert: RouterErrorBudgetBurningSlowly
        expr: |
          job:router_failed_ids:ratio_rate6h > 6 * 0.01
          and job:router_failed_ids:ratio_rate30m > 6 * 0.01
          and sum by (job) (
            increase(instance_member:router_failed_ids:total[6h])
            unless on (job, member) member:router_member_maintenance:active
          ) >= 50
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Some patrons keep not getting answers.
          description: "{{ $value | humanizePercentage }} of the last six hours' ids failed."
          runbook: docs/runbook.md#routererrorbudgetburningslowly
      - alert: RouterInternalErrors
        expr: sum by (job) (increase(instance:router_internal_errors:total[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: The router itself failed a call.
          description: 'Calls that ended in an internal error in 15 minutes: {{ $value | printf "%.0f" }}.'
          runbook: docs/runbook.md#routerinternalerrors
      - alert: RouterReloadFailed
        expr: router_config_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A replica refused its new configuration.
          description: "{{ $labels.instance }} still runs the old configuration, and may not start with the new one."
          runbook: docs/runbook.md#routerreloadfailed
      - alert: RouterRedisDown
        expr: count by (job) (router_redis_up == 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Replicas are working without Redis.
          description: "Replicas that cannot reach Redis: {{ $value }}."
          runbook: docs/runbook.md#routerredisdown

  - name: consortium-router-members
    rules:
      # Refused credentials have an alert of their own, but must not hide an outage that comes on top.
      - alert: RouterMemberDown
        expr: |
          member:router_member_up:max == 0
          unless member:router_member_maintenance:active
          unless (
            sum by (job, member) (increase(instance_member:router_member_auth_failures:total[15m])) > 0
            unless sum by (job, member) (
              increase(router_member_calls_total{outcome=~"unreachable|member_error|bad_response|timeout"}[15m])
            ) > 0
          )
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: A member is down.
          description: Calls to {{ $labels.member }} have been failing at every replica for 3 minutes.
          runbook: docs/runbook.md#routermemberdown
      # Here and below, "not down" is judged over a window: a struggling member's last call has often
      # failed, and each time would start the wait again.
      - alert: RouterMemberFailing
        expr: |
          member:router_member_failed_calls:increase5m / member:router_member_calls:increase5m > 0.1
          and member:router_member_failed_calls:increase5m >= 3
          unless max_over_time(member:router_member_up:max[3m]) == 0
          unless member:router_member_maintenance:active
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A member fails many of its calls.
          description: "{{ $value | humanizePercentage }} of the calls for {{ $labels.member }} fail."
          runbook: docs/runbook.md#routermemberfailing
      - alert: RouterMemberSlow
        expr: |
          member:router_member_call_duration_seconds:p95_5m
          > max by (job, member) (router_member_deadline_seconds) * 2 / 3
          unless max_over_time(member:router_member_up:max[3m]) == 0
          unless member:router_member_maintenance:active
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: A member is close to its deadline.
          description: One call in 20 to {{ $labels.member }} takes over {{ $value | humanizeDuration }}.
          runbook: docs/runbook.md#routermemberslow
      # The window is long enough for a member that is probed only every ten minutes.
      - alert: RouterMemberCredentialsRefused
        expr: |
          sum by (job, member) (increase(instance_member:router_member_auth_failures:total[15m])) > 0
          unless member:router_member_maintenance:active
        labels: {severity: warning}
        annotations:
          summary: A member refuses the router's credentials.
          description: "{{ $labels.member }} has refused the router's credentials in the last 15 minutes."
          runbook: docs/runbook.md#routermembercredentialsrefused
      # Members tell what is left and not the allowance, so the day's highest figure stands for that.
      - alert: RouterMemberQuotaLow
        expr: |
          member:router_member_quota_remaining:min
          < clamp_min(0.1 * max_over_time(member:router_member_quota_remaining:min[1d]), 1000)
          unless member:router_member_maintenance:active
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A member's daily quota is nearly spent.
          description: '{{ $labels.member }} has {{ $value | printf "%.0f" }} requests left today.'
          runbook: docs/runbook.md#routermemberquotalow

  - name: consortium-router-ill
    rules:
      - alert: RouterIllDatabaseDown
        expr: count by (job) (router_ill_database_up == 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Interlibrary loan has stopped.
          description: "Replicas that cannot use its database: {{ $value }}."
          runbook: docs/runbook.md#routerilldatabasedown
      # Every replica reports the same database, so these two take the maximum and never the sum.
      - alert: RouterIllRequestStuck
        expr: |
          max by (job, member) (router_ill_oldest_waiting_seconds) > 7 * 86400
          unless member:router_member_maintenance:active
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: An interlibrary loan request is stuck.
          description: A request has been waiting at {{ $labels.member }} for {{ $value | humanizeDuration }}.
          runbook: docs/runbook.md#routerillrequeststuck
      - alert: RouterIllNeedsAttention
        expr: |
          max by (job, member) (router_ill_needs_attention) > 0
          unless member:router_member_maintenance:active
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The router cannot settle an interlibrary loan request.
          description: "Requests at {{ $labels.member }} that need a member of staff: {{ $value }}."
          runbook: docs/runbook.md#routerillneedsattention
