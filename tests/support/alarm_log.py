"""What any log of alarm events must satisfy, whichever rules raised them."""

from collections import defaultdict


def loose_ends(events, may_be_open=0):
    """Alarms that are not raised once and then cleared once, and returns of what was never raised or has ended."""
    states, ended, faults = defaultdict(list), set(), []
    for event in events:
        states[event["id"]].append(event["state"])
        if event.get("ends") and event["state"] == "raised" and (event["ends"] not in states or event["ends"] in ended):
            faults.append(f"{event['key']}: a return at {event['sample']} ends nothing")
        if event.get("ends") and event.get("outcome") == "lasting":
            ended.add(event["ends"])
    still_open = [f"{alarm_id} stays open" for alarm_id, own in states.items() if own == ["raised"]]
    faults += [
        f"{alarm_id} is {own}" for alarm_id, own in states.items() if own not in (["raised"], ["raised", "cleared"])
    ]
    return faults + (still_open if len(still_open) > may_be_open else [])
