name: cards
kafka:
  bootstrap.servers: ${KAFKA_SERVERS}
  security.protocol: SASL_SSL
  ssl.ca.pem: ${KAFKA_CA}
  sasl.mechanism: SCRAM-SHA-512
  sasl.username: ${KAFKA_USERNAME}
  sasl.password: ${KAFKA_PASSWORD}
  # A pod that is back within this time keeps its partitions. Those of one that is not wait this long for an owner.
  session.timeout.ms: 45000
input:
  topics: [transactions]
  features: [amount]
detector:
  log: true
output:
  values: true  # so that the console can draw the signal
notify:
  send: incidents
  alertmanager: [http://alertmanager-0.alertmanager:9093, http://alertmanager-1.alertmanager:9093]
  # As through kubectl port-forward. Give your proxy's addresses if you have one.
  alertmanager_page: http://127.0.0.1:9093
  console_url: http://127.0.0.1:9465
checkpoint:
  handover: 10s  # keep terminationGracePeriodSeconds more than 8 s above it
http:
  listen: 0.0.0.0:9464
