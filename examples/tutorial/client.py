"""The tutorial's client once more, as a process that speaks JSON lines."""
import http.client
import json
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

addresses, printing = {}, threading.Lock()


def post(rm, path, txns, timeout):
    connection = http.client.HTTPConnection(addresses[rm], timeout=timeout)
    try:
        connection.request("POST", "/" + path, " ".join(txns))
        return json.load(connection.getresponse())
    finally:
        connection.close()


def commit(txn, votes, timeout):
    def ask(rm, path):
        try:
            return post(rm, path, [txn], timeout)
        except (OSError, http.client.HTTPException):
            return None

    prepared = all(vote["yes"] and ask(vote["rm"], "prepare") == ["prepared"] for vote in votes)
    for vote in votes:
        ask(vote["rm"], "commit" if prepared else "abort")
    return {"type": "ok" if prepared else "fail"}


def answer(request):
    op, timeout = request["op"], request["timeout_ms"] / 1000
    if op == "hello":
        addresses.update({a["node"]: a["addr"] for a in request["addresses"]})
        return {"type": "ok", "ops": ["commit", "status"]}
    if op == "commit":
        return commit(request["txn"], request["votes"], timeout)
    return {"type": "ok", "states": post(request["node"], "status", request.get("txns", []), timeout)}


def serve(request):
    try:
        reply = answer(request)
    except Exception as error:  # "info" is always safe to say
        reply = {"type": "info", "error": repr(error)}
    with printing:
        print(json.dumps({"id": request["id"], **reply}), flush=True)


with ThreadPoolExecutor(max_workers=64) as pool:
    for line in sys.stdin:
        pool.submit(serve, json.loads(line))
