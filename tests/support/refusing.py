"""A real broker behind a relay that can have it refuse one write, as a broker that is not yet the leader does."""

import time

from tests.support.relays import RelayedCluster

_PRODUCE = (0).to_bytes(2)  # a request begins with its kind
_HELD_SECONDS = 0.3  # for the client to make its next request


class RefusingBroker(RelayedCluster):
    def __init__(self):
        super().__init__()
        self.refused = []
        self._due = None

    def refuse_next_write(self, topic):
        self._due = topic

    def on_request(self, request):
        """Under a name that the broker does not know, which gets an error that clients retry."""
        topic = self._due
        if not (topic and request.startswith(_PRODUCE) and topic.encode() in request):
            return request
        self._due = None
        self.refused.append(topic)
        time.sleep(_HELD_SECONDS)
        return request.replace(topic.encode(), topic.upper().encode(), 1)
