"""Serves lists in SQLite. POST a list of steps, and get the list that each read saw."""
import json
import socket
import socketserver
import sqlite3
import sys
import threading
from http.server import BaseHTTPRequestHandler

APPEND = 3  # workload.StepAppend

ip, port, directory, synchronous = sys.argv[1:]
db = sqlite3.connect(directory + "/lists.db", check_same_thread=False)
db.executescript(f"""PRAGMA journal_mode=WAL; PRAGMA synchronous={synchronous};
    CREATE TABLE IF NOT EXISTS lists (key, element); CREATE INDEX IF NOT EXISTS by_key ON lists (key)""")
turn = threading.Lock()


class Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_POST(self):
        steps, reads = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), []
        with turn, db:
            for step in steps:
                if step["Kind"] == APPEND:
                    db.execute("INSERT INTO lists VALUES (?, ?)", (step["Key"], step["Value"]))
                else:
                    reads.append([row[0] for row in db.execute("SELECT element FROM lists WHERE key = ? ORDER BY rowid", (step["Key"],))])
        answer = json.dumps(reads).encode()
        self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(answer), answer))


class Server(socketserver.ThreadingTCPServer):  # HTTPServer would look its own name up
    allow_reuse_address, daemon_threads, request_queue_size = True, True, socket.SOMAXCONN


Server((ip, int(port)), Handler).serve_forever()
