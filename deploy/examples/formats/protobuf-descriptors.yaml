# Protobuf with no registry. Needs the `protobuf` extra, and a file from
#   protoc --include_imports --descriptor_set_out=payments.desc shop.proto
name: protobuf-descriptors
kafka:
  bootstrap.servers: localhost:9092
input:
  topics: [payments]
  format: protobuf
  descriptors: ${DESCRIPTORS:-payments.desc}
  message: shop.Payment
  key: merchant
  time: at
  features: [amount]
output:
  values: true   # the console then draws the signal
