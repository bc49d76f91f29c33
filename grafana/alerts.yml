# Alert rules for Prometheus. The thresholds are starting points: each is its rule's last number.
# A histogram is read in its native form if Prometheus has that, and else in its classic form.
groups:
  - name: statman
    rules:
      - alert: RequestsFailing
        expr: |
          sum by (job, service) (
            histogram_count(rate(http_server_request_duration_seconds{error_type!=""}[5m]))
            or rate(http_server_request_duration_seconds_count{error_type!=""}[5m])
          )
          / sum by (job, service) (
            histogram_count(rate(http_server_request_duration_seconds[5m]))
            or rate(http_server_request_duration_seconds_count[5m])
          )
          > 0.05
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: '{{ $value | humanizePercentage }} of requests fail'

      - alert: RouteSlow
        expr: |
          (
            histogram_quantile(0.95, sum by (job, service, http_request_method, http_route) (
              rate(http_server_request_duration_seconds[5m])
            ))
            or histogram_quantile(0.95, sum by (le, job, service, http_request_method, http_route) (
              rate(http_server_request_duration_seconds_bucket[5m])
            ))
          )
          > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'The p95 of {{ $labels.http_request_method }} {{ $labels.http_route }} is {{ $value | humanizeDuration }}'

      # Covers the methods with a default key, from their classic histograms. rate() drops a
      # metric's name, so the name is first copied to a label.
      - alert: MethodFailing
        expr: |
          sum by (job, service, statman_method) (rate(
            label_replace({__name__=~".+_runtime_errors_total"}, "statman_method", "$1", "__name__", "(.+)_errors_total")[5m:30s]
          ))
          / sum by (job, service, statman_method) (rate(
            label_replace({__name__=~".+_runtime_seconds_count"}, "statman_method", "$1", "__name__", "(.+)_seconds_count")[5m:30s]
          ))
          > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value | humanizePercentage }} of the calls of {{ $labels.statman_method }} fail'

      # Fires for ten minutes. It compares the series that there are, as rate() misses a first value.
      - alert: NewKindOfError
        expr: |
          (
            sum by (job, service, source, type) (statman_errors_total)
            unless sum by (job, service, source, type) (last_over_time(statman_errors_total[1d] offset 10m))
          )
          > 0
        labels: { severity: info }
        annotations:
          summary: '{{ $labels.source }} has begun to fail with {{ $labels.type }}'

      - alert: CallsHanging
        expr: |
          max by (job, service, source) (statman_running_oldest_seconds)
          > 60
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: 'A call of {{ $labels.source }} has been running for {{ $value | humanizeDuration }}'

      - alert: EventLoopSaturated
        expr: |
          avg_over_time(nodejs_eventloop_utilization{thread="main"}[5m])
          > 0.9
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The main thread's event loop is busy {{ $value | humanizePercentage }} of the time"

      - alert: HeapNearLimit
        expr: |
          sum without (v8js_heap_space_name) (v8js_memory_heap_used_bytes)
          / nodejs_memory_heap_limit_bytes
          > 0.85
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'The heap is at {{ $value | humanizePercentage }} of its limit'

      - alert: ValuesDropped
        expr: |
          sum by (job, service, instance) (rate(statman_dropped_total[5m]))
          > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "statman cannot record some values; the process's warnings say why"

  - name: statman-databases
    rules:
      - alert: QueriesFailing
        expr: |
          sum by (job, service, db_system_name, server_address) (
            histogram_count(rate(db_client_operation_duration_seconds{error_type!=""}[5m]))
            or rate(db_client_operation_duration_seconds_count{error_type!=""}[5m])
          )
          / sum by (job, service, db_system_name, server_address) (
            histogram_count(rate(db_client_operation_duration_seconds[5m]))
            or rate(db_client_operation_duration_seconds_count[5m])
          )
          > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value | humanizePercentage }} of the queries to {{ $labels.server_address }} fail'

      # While a database is down, a pool sends it no queries that could fail.
      - alert: PoolFailing
        expr: |
          sum by (job, service, source) (rate(statman_errors_total{source=~"POOL .*"}[5m]))
          > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: 'Callers keep getting no connection from {{ $labels.source }}'

      - alert: PoolExhausted
        expr: |
          max by (job, service, db_client_connection_pool_name) (
            avg_over_time(db_client_connection_pending_requests[5m])
          )
          > 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $value | humanize }} callers wait for the pool {{ $labels.db_client_connection_pool_name }}'

      - alert: ConnectionNotGivenBack
        expr: |
          max by (job, service, source) (statman_connections_oldest_seconds)
          > 300
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.source }} has had a connection for {{ $value | humanizeDuration }}'
