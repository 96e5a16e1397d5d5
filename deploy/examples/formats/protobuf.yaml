# Protobuf through a Schema Registry. Needs the `protobuf` extra.
name: protobuf
kafka:
  bootstrap.servers: localhost:9092
input:
  topics: [payments]
  format: protobuf
  registry:
    url: ${REGISTRY_URL:-http://localhost:8081}
  key: merchant
  time: at             # a google.protobuf.Timestamp
  features: [amount]   # a google.type.Money
output:
  values: true   # the console then draws the signal
