# For `nougat-worker notify`, and for the rules in deploy/prometheus. See docs/notify.md.
route:
  receiver: on-call
  group_by: [alertname, job]  # Prometheus's alerts about the workers
  routes:
    - matchers: ['alertname="NougatAlarm"']
      # One page for each incident. Under `notify.send: alarms` that label is absent, so one for each key.
      group_by: [pipeline, key, incident]
      group_wait: 15s      # for the other parameters to follow; an alarm that is over sooner pages nobody
      group_interval: 1m   # until the next word on that key: more alarms, or their end
      repeat_interval: 4h

receivers:
  - name: on-call
    # print_pages.py listens here. Put your own pager, chat or mail in its place.
    webhook_configs:
      - url: http://127.0.0.1:9468/
        send_resolved: true
