# What codawatch cannot tell you by itself: that it has stopped. It sends its own alerts about the volcanoes.
# These expect a scrape job named "codawatch".
groups:
  - name: codawatch
    rules:
      - alert: CodawatchDown
        expr: absent(up{job="codawatch"} == 1)
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "codawatch does not answer, so nothing is being watched" }
      - alert: CodawatchDatabaseDown
        expr: codawatch_database_up == 0
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "codawatch cannot reach its database" }
      - alert: CodawatchDatabaseDiskFull
        expr: codawatch_database_disk_full == 1
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "The database's disk is full, so no result or alert can be stored" }
      - alert: CodawatchNoWorker
        expr: codawatch_workers == 0 unless codawatch_database_disk_full == 1
        for: 10m
        labels: { severity: critical }
        annotations: { summary: "No worker is running, so no alert can be raised" }
      - alert: CodawatchMessagesUndelivered
        expr: codawatch_messages_undelivered > 0
        for: 15m
        labels: { severity: critical }
        annotations: { summary: "Alert messages for {{ $labels.target }} are not getting through" }
      - alert: CodawatchFeedDown
        expr: codawatch_seedlink_up == 0
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "SeedLink {{ $labels.url }} is sending no data" }
      - alert: CodawatchStationsMissing
        expr: codawatch_seedlink_stations_missing > 0 and codawatch_seedlink_up == 1
        for: 1h
        labels: { severity: warning }
        annotations: { summary: "SeedLink {{ $labels.url }} sends nothing of some stations; see codawatch health" }
      - alert: CodawatchDvvStale
        expr: min by (volcano, band) (codawatch_dvv_age_seconds) > 49 * 3600
        for: 30m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.volcano }} has had no dv/v in band {{ $labels.band }} for two days" }
      - alert: CodawatchJobsParked
        expr: sum by (volcano) (codawatch_jobs{state="parked"}) > 0
        for: 1h
        labels: { severity: warning }
        annotations: { summary: "Jobs of {{ $labels.volcano }} keep failing; see codawatch jobs list" }
      - alert: CodawatchDiskLow
        expr: codawatch_disk_free_bytes < 5e9
        for: 30m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.host }} has under 5 GB free" }
      - alert: CodawatchVolcanoAlert
        expr: codawatch_alerts_open{kind=~"velocity|decorrelation", severity!="advisory"} > 0
        annotations: { summary: "{{ $labels.volcano }} has an open {{ $labels.kind }} alert. It is advice, and no forecast" }
