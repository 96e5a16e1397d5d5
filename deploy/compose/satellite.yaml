# Watches the simulated telemetry of docker-compose.yml.
name: satellite
kafka:
  bootstrap.servers: kafka:19092
input:
  topics: [satellite]
  key: satellite
  time: time
  separately: true
output:
  values: true  # so that the console can draw the signal
notify:
  send: incidents
  alertmanager: [http://alertmanager:9093]
  alertmanager_page: http://127.0.0.1:9093
  console_url: http://127.0.0.1:9466
http:
  listen: 0.0.0.0:9464
