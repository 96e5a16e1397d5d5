# Spacecraft or plant telemetry, with one detector for each channel of each unit.
# Try it on history first: nougat-worker detect telemetry.csv -c telemetry.yaml --plot telemetry.png
# Orbits and mode switches need no settings. `detect` prints those for any counter, angle or sentinel that it notices.
name: telemetry
kafka:
  bootstrap.servers: localhost:9092
input:
  topics: [telemetry]
  key: satellite
  time: time
  separately: true            # an alarm names one channel, and a noisy channel cannot drown a quiet one
output:
  scores_every: 10
  values: true                # lets the console draw the signal
notify:
  send: incidents             # one page for all that moves together, and none for a weak alarm
