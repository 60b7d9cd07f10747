"""A worker that takes messages from a corewire gateway. It needs only Python 3.9 or later."""

import http.client
import json
import os
import random
import signal
import sys
import threading
import time
import urllib.error
import urllib.parse
import urllib.request

GATEWAY_URL = os.environ.get("GATEWAY_URL", "http://localhost:8080")
GATEWAY_TOKEN = os.environ.get("GATEWAY_TOKEN")
QUEUE = os.environ.get("QUEUE", "orders")
LEASE_MS = int(os.environ.get("LEASE_MS", "30000"))
WAIT_MS = 2000  # Short, because a shutdown waits for the poll to end.
CALL_TIMEOUT_S = 45
SETTLE_ATTEMPTS = 5


class InvalidMessage(Exception):
    """No further attempt at this message could succeed."""


def handle(message, lease_lost):
    """Your work goes here. This stand-in takes `workMs`, and fails on the first `failures` deliveries."""
    body = message.get("body")
    if not isinstance(body, dict) or "order" not in body:
        raise InvalidMessage("the body has no order")
    if message["deliveryCount"] <= body.get("failures", 0):
        raise RuntimeError("the payment service is busy")
    log(f"charging order {body['order']}")
    if lease_lost.wait(body.get("workMs", 0) / 1000):
        raise RuntimeError("the work was cancelled")
    log(f"charged order {body['order']}")


class GatewayError(Exception):
    """A call failed. The status is 0 if no answer came."""

    def __init__(self, text, status=0, retry_after_s=0):
        super().__init__(text)
        self.retry_after_s = retry_after_s
        self.is_temporary = status in (0, 429) or status >= 500


def post(path, body):
    headers = {"Content-Type": "application/json"}
    if GATEWAY_TOKEN:
        headers["Authorization"] = f"Bearer {GATEWAY_TOKEN}"
    request = urllib.request.Request(f"{GATEWAY_URL}/v1/{path}", json.dumps(body).encode(), headers)
    try:
        try:
            with urllib.request.urlopen(request, timeout=CALL_TIMEOUT_S) as response:
                return json.load(response)
        except urllib.error.HTTPError as answer:
            retry_after = answer.headers.get("Retry-After", "")
            text = f"{answer.code} {answer.read().decode(errors='replace')}"
            raise GatewayError(text, answer.code, int(retry_after) if retry_after.isdigit() else 0) from None
    except (OSError, http.client.HTTPException) as error:
        raise GatewayError(str(error)) from None


def backoff_s(failures):
    """About 1 s, 2 s, 4 s and so on, up to 30 s. The random part keeps workers from retrying in step."""
    return 2 ** min(failures - 1, 5) * random.uniform(0.5, 0.9)


def settle(action, message, **fields):
    """Returns False if the gateway did not confirm. Repeating a call with the same receipt is safe."""
    for attempt in range(1, SETTLE_ATTEMPTS + 1):
        try:
            post(action, {"receipts": [message["receipt"]], **fields})
            return True
        except GatewayError as error:
            log(f"{action} failed: {error}")
            if not error.is_temporary or attempt == SETTLE_ATTEMPTS:
                break
            time.sleep(max(backoff_s(attempt), error.retry_after_s))
    return False


def keep_lease(message, done, lease_lost):
    """Extends after each third of the lease, so that one call may fail without harm."""
    while not done.wait(LEASE_MS / 3000):
        try:
            post("extend", {"receipts": [message["receipt"]], "leaseMs": LEASE_MS})
        except GatewayError as error:
            if not error.is_temporary:
                lease_lost.set()
                return


def process(message):
    """Returns True if the message is to be acked. It settles any other."""
    done, lease_lost = threading.Event(), threading.Event()
    threading.Thread(target=keep_lease, args=(message, done, lease_lost), daemon=True).start()
    failure = None
    try:
        handle(message, lease_lost)
    except Exception as error:
        failure = error
    finally:
        done.set()

    if lease_lost.is_set():
        log(f"lost the lease of {message['id']}, which will come again")
        return False
    if failure is None:
        return True
    log(f"could not handle {message['id']}: {failure}")
    if not (isinstance(failure, InvalidMessage) and settle("reject", message, reason=str(failure)[:1024])):
        settle("nack", message, delayMs=round(1000 * backoff_s(message["deliveryCount"])))
    return False


def log(text):
    print(text, flush=True)


def main():
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stopping.set())

    path = f"queues/{urllib.parse.quote(QUEUE, safe='')}/receive"
    failures = 0
    finished = []  # The messages whose acks go with the next receive.
    while not stopping.is_set():
        acking, finished = finished, []
        try:
            ack = [message["receipt"] for message in acking]
            answer = post(path, {"max": 1, "waitMs": WAIT_MS, "leaseMs": LEASE_MS, "ack": ack})
        except GatewayError as error:
            log(f"receive failed: {error}")
            for message in acking:
                settle("ack", message)
            if not error.is_temporary:
                sys.exit(1)
            failures += 1
            stopping.wait(max(backoff_s(failures), error.retry_after_s))
            continue
        failures = 0
        if "warning" in answer:
            log(f"warning: {answer['warning']}")
        for failure in answer.get("failures", []):
            log(f"ack failed: {failure['code']}")
            if failure["retryable"]:
                finished.append(acking[failure["index"]])
        for message in answer["messages"]:
            if process(message):
                finished.append(message)
    for message in finished:
        settle("ack", message)
    log("stopped")


if __name__ == "__main__":
    main()
