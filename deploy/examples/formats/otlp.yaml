# OpenTelemetry's metrics, binary or JSON. Needs the `otlp` extra.
name: otlp
kafka:
  bootstrap.servers: localhost:9092
input:
  topics: [otlp_metrics]
  format: otlp
  # repartition: true   # if one resource's records come in several partitions
output:
  values: true   # the console then draws the signal
