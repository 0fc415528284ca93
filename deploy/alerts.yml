# Prometheus rules for daemons scraped as job="cablesleep". A standby's plan is only a copy, so the
# rules about the network look at the daemon that serves.
groups:
  - name: cablesleep
    rules:
      - alert: CablesleepNotServing
        expr: absent(cablesleep_serving{job="cablesleep"} == 1)
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: No daemon is serving, so failures and new demand get no answer.

      - alert: CablesleepDown
        expr: up{job="cablesleep"} == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: CablesleepDegraded
        expr: cablesleep_degraded == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot store a plan. `cablesleep status` gives the cause."

      - alert: CablesleepExecutorMissing
        expr: cablesleep_executor_missing == 1 and cablesleep_serving == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: No executor reports, so commands are not being carried out.

      - alert: CablesleepLspsUnplaced
        expr: cablesleep_lsps_unplaced > 0 and cablesleep_serving == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value }} LSPs have no path. `cablesleep show` lists them."

      - alert: CablesleepCommandOverdue
        expr: cablesleep_overdue == 1 and on (job, instance) cablesleep_serving == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The executor has not carried out the command for {{ $labels.kind }} {{ $labels.id }}."

      # Longer than the slowest optic takes to wake.
      - alert: CablesleepLspsShort
        expr: cablesleep_lsps_short > 0 and cablesleep_serving == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} LSPs have less bandwidth or protection than the topology allows."

      - alert: CablesleepLspsLate
        expr: cablesleep_lsps_late > 0 and cablesleep_serving == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} LSPs are over their latency limit or the active stretch."

      - alert: CablesleepLinksOverloaded
        expr: cablesleep_links_overloaded > 0 and cablesleep_serving == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} links hold more than their utilisation limit."

      - alert: CablesleepLinksUnfit
        expr: cablesleep_links_unfit > 0 and cablesleep_serving == 1
        for: 1h
        labels: { severity: info }
        annotations:
          summary: "One failure may overfill {{ $value }} links even with every cable on. See `cablesleep audit`."

      - alert: CablesleepMeasurementsStale
        expr: cablesleep_links_stale > 0 and cablesleep_serving == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} links keep every cable on for want of measurements. `cablesleep status` lists them."

      - alert: CablesleepCablesFailed
        expr: cablesleep_cables_failed > 0 and cablesleep_serving == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} cables have failed or did not wake."

      - alert: CablesleepRestless
        expr: increase(cablesleep_cable_toggles_total[1h]) > cablesleep_cables
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: Cables are switched more than once an hour each. Lengthen sleep-hold.

      - alert: CablesleepStoreWentBack
        expr: increase(cablesleep_store_rollbacks_total[1h]) > 0 or (cablesleep_reconciling == 1 and cablesleep_serving == 1)
        labels: { severity: warning }
        annotations:
          summary: The store went back to an earlier state. Send again the changes that were made since.

      - alert: CablesleepHeldAwake
        expr: cablesleep_wake_all == 1 and cablesleep_serving == 1
        for: 24h
        labels: { severity: info }
        annotations:
          summary: Every cable has been held awake for a day. `cablesleep wake-all off` ends that.

  - name: cablesleep-executor
    rules:
      - alert: CablesleepExecutorNotFollowing
        expr: cablesleep_executor_following == 0 or cablesleep_executor_journal_failing == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: The executor has lost the daemon or cannot write its journal, so no cable goes to sleep.

      - alert: CablesleepRouterUnseen
        expr: cablesleep_executor_router_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The executor cannot see {{ $labels.router }}, so the cables that sleep there cannot be woken."

      - alert: CablesleepPcepDown
        expr: cablesleep_executor_pcep_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.router }} has no PCEP session, so its paths cannot be moved or repaired."

      - alert: CablesleepExecutorRefuses
        expr: increase(cablesleep_executor_refusals_total[1h]) > 0
        labels: { severity: info }
        annotations:
          summary: The executor has refused commands. Its log says why, and so does `cablesleep executor check`.
