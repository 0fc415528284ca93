# promtool test rules deploy/alerts.test.yml
rule_files: [alerts.yml]
tests:
  - name: a standby does not hide the loss of the leader, nor repeat its alerts
    interval: 1m
    input_series:
      - series: cablesleep_serving{job="cablesleep", instance="leader"}
        values: 1 1 1 1 0 0 0
      - series: cablesleep_serving{job="cablesleep", instance="standby"}
        values: 0x6
      - series: cablesleep_lsps_unplaced{job="cablesleep", instance="leader"}
        values: 2x6
      - series: cablesleep_lsps_unplaced{job="cablesleep", instance="standby"}
        values: 2x6
    alert_rule_test:
      - { eval_time: 3m, alertname: CablesleepNotServing, exp_alerts: [] }
      - eval_time: 3m
        alertname: CablesleepLspsUnplaced
        exp_alerts:
          - exp_labels: { severity: critical, job: cablesleep, instance: leader }
            exp_annotations: { summary: "2 LSPs have no path. `cablesleep show` lists them." }
      - eval_time: 6m
        alertname: CablesleepNotServing
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "No daemon is serving, so failures and new demand get no answer." }

  - name: an overdue command is named, and late LSPs and stale links are counted
    interval: 1m
    input_series:
      - series: cablesleep_serving{job="cablesleep", instance="leader"}
        values: 1x6
      - series: cablesleep_serving{job="cablesleep", instance="standby"}
        values: 0x6
      - series: cablesleep_overdue{job="cablesleep", instance="leader", kind="lsp", id="video"}
        values: 1x6
      - series: cablesleep_overdue{job="cablesleep", instance="standby", kind="lsp", id="video"}
        values: 1x6
      - series: cablesleep_lsps_late{job="cablesleep", instance="leader"}
        values: 3x6
      - series: cablesleep_links_stale{job="cablesleep", instance="leader"}
        values: 4x6
    alert_rule_test:
      - eval_time: 3m
        alertname: CablesleepCommandOverdue
        exp_alerts:
          - exp_labels: { severity: warning, job: cablesleep, instance: leader, kind: lsp, id: video }
            exp_annotations: { summary: The executor has not carried out the command for lsp video. }
      - eval_time: 6m
        alertname: CablesleepLspsLate
        exp_alerts:
          - exp_labels: { severity: warning, job: cablesleep, instance: leader }
            exp_annotations: { summary: 3 LSPs are over their latency limit or the active stretch. }
      - eval_time: 6m
        alertname: CablesleepMeasurementsStale
        exp_alerts:
          - exp_labels: { severity: warning, job: cablesleep, instance: leader }
            exp_annotations:
              summary: "4 links keep every cable on for want of measurements. `cablesleep status` lists them."

  - name: a store that went back is told of even if the network is confirmed again between two scrapes
    interval: 1m
    input_series:
      - series: cablesleep_store_rollbacks_total{job="cablesleep", instance="leader"}
        values: 0 0 1 1
    alert_rule_test:
      - { eval_time: 1m, alertname: CablesleepStoreWentBack, exp_alerts: [] }
      - eval_time: 3m
        alertname: CablesleepStoreWentBack
        exp_alerts:
          - exp_labels: { severity: warning, job: cablesleep, instance: leader }
            exp_annotations:
              summary: The store went back to an earlier state. Send again the changes that were made since.

  - name: a router that the executor cannot see is named
    interval: 1m
    input_series:
      - series: cablesleep_executor_router_up{router="ams"}
        values: 1 0 0 0 0
      - series: cablesleep_executor_pcep_up{router="ams"}
        values: 1 0 0 0 1
    alert_rule_test:
      - { eval_time: 4m, alertname: CablesleepPcepDown, exp_alerts: [] }
      - eval_time: 3m
        alertname: CablesleepPcepDown
        exp_alerts:
          - exp_labels: { severity: critical, router: ams }
            exp_annotations: { summary: "ams has no PCEP session, so its paths cannot be moved or repaired." }
      - { eval_time: 2m, alertname: CablesleepRouterUnseen, exp_alerts: [] }
      - eval_time: 4m
        alertname: CablesleepRouterUnseen
        exp_alerts:
          - exp_labels: { severity: critical, router: ams }
            exp_annotations: { summary: "The executor cannot see ams, so the cables that sleep there cannot be woken." }
