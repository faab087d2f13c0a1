"""A small store of lists, with a bug to find: server.py HOST PORT DIRECTORY."""
import json
import os
import socketserver
import sys
import threading

host, port, directory = sys.argv[1:]
lists, lock = {}, threading.Lock()


def apply(steps):
    reads = []
    for step in steps:
        if step["kind"] == "append":
            lists.setdefault(step["key"], []).append(step["value"])
        else:
            reads.append(list(lists.get(step["key"], [])))
    return reads


def recover():
    """Replay the log up to its last whole line, and make that much durable."""
    file, size = open(os.path.join(directory, "log"), "a+b"), 0
    file.seek(0)
    for line in file:
        if not line.endswith(b"\n") or b"\0" in line:
            break
        apply(json.loads(line))
        size += len(line)
    file.truncate(size)
    os.fsync(file.fileno())
    os.fsync(os.open(directory, os.O_RDONLY))
    return file


def write(line):
    try:
        log.write(line)
        log.flush()
        # The bug: this is missing.
        # os.fsync(log.fileno())
    except OSError as error:  # nobody knows what is on the disk now
        print("the log failed:", error, flush=True)
        os._exit(1)


class Handler(socketserver.StreamRequestHandler):
    def handle(self):
        line = self.rfile.readline()
        if not line.endswith(b"\n"):
            return
        steps = json.loads(line)
        with lock:
            if any(step["kind"] == "append" for step in steps):
                write(line)
            reads = apply(steps)
        self.wfile.write(json.dumps(reads).encode() + b"\n")


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 128


log = recover()
print("recovered", len(lists), "lists", flush=True)
Server((host, int(port)), Handler).serve_forever()
