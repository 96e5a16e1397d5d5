# Card payments, with one detector for each merchant and currency. Finds card testing, merchants that fall silent, and
# a share of fraud among a busy merchant's payments.
# Try it on history first: nougat-worker detect payments.csv -c cards.yaml --plot cards.png
name: cards
kafka:
  bootstrap.servers: localhost:9092
input:
  topics: [transactions]
  # where: {type: charge.attempted}   # if a payment has several events, count one of them
  key: [merchant.id, currency]  # not the card, since few pay 24 times; 500 yen is not 500 euros
  time: created
  timezone: UTC                 # the merchants' own, for their nights and weekends
  features: [amount, risk]      # a few telling features find more than many weak ones
  categories: [response]        # a run of declines is a change in this mix
  actor: card                   # one card's retries count once
rates:
  by: [issuer, route, merchant.id]   # an alarm names the one that is the cause
  shares: {approved: {response: ["00"]}}
detector:
  bursts: true                  # from a merchant's 24th payment, within about ten attempts
  silence: true
  window: 512                   # `bursts` has the quick attacks, so this can be long enough for one fraud in ten
  false_alarm_every: 1000000    # scored payments for each false change, if payments were independent
  log: [amount]                 # so that a move from 30 to 1 counts as much as one from 30 to 900
state:
  expire_after: 400d            # a small merchant needs months for its first 24 payments
output:
  scores_every: 10
  values: true                  # lets the console draw the signal
notify:
  send: incidents               # one page for a storm over many merchants, and none for a weak alarm
