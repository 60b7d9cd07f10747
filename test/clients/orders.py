import os

from client import AuthenticatedClient
from client.api.receiving import receive
from client.api.sending import send_to_queue
from client.api.settling import ack
from client.models import Message, Problem, Receipts, Receive

queue = os.environ["QUEUE"]
api = AuthenticatedClient(os.environ["GATEWAY_URL"], token=os.environ["GATEWAY_TOKEN"])

sent = send_to_queue.sync(queue, client=api, body=Message(body={"order": 17}), idempotency_key="order-17")
batch = send_to_queue.sync(queue, client=api, body=[Message(body="two"), Message(body="three")])
assert len(batch.ids) == 2

messages = []
while len(messages) < 3:
    messages += receive.sync(queue, client=api, body=Receive(max_=10, wait_ms=5000)).messages
assert (messages[0].id, messages[0].body) == (sent.id, {"order": 17})
assert messages[0].timestamp > 2**32

settled = ack.sync(client=api, body=Receipts(receipts=[message.receipt for message in messages]))
assert settled.count == 3

refused = send_to_queue.sync(queue, client=api, body=Message(priority=99))
assert isinstance(refused, Problem) and refused.field == "priority"
