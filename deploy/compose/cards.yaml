# Watches the simulated payments of docker-compose.yml.
name: cards
kafka:
  bootstrap.servers: kafka:19092
input:
  topics: [cards]
  key: merchant
  time: time
  features: [amount]
  categories: [response]
detector:
  log: true
  bursts: true
  silence: true
rates:
  by: [issuer, merchant]
  shares: {approved: {response: [approved]}}
  every: 2s  # the simulated outage lasts 40 s
output:
  values: true  # so that the console can draw the signal
notify:
  send: incidents
  alertmanager: [http://alertmanager:9093]
  alertmanager_page: http://127.0.0.1:9093
  console_url: http://127.0.0.1:9465
http:
  listen: 0.0.0.0:9464
