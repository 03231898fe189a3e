apiVersion: 1
providers:
  - name: consortium-router
    type: file
    folder: Consortium router
    allowUiUpdates: false
    options:
      # Where overview.json and member.json go.
      path: /etc/grafana/dashboards/consortium-router
