# Leave this file out if Grafana already has a data source for your Prometheus.
apiVersion: 1
datasources:
  - name: Prometheus
    uid: consortium-router-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    isDefault: true
    jsonData:
      # The scrape interval. Grafana derives the window of every rate from it.
      timeInterval: 15s
