# SenML packs in JSON: the base name is the key, and each name a series.
name: senml
kafka:
  bootstrap.servers: localhost:9092
input:
  topics: [sensors]
  format: senml
output:
  values: true   # the console then draws the signal
