"""What may stand between a client and its master, on loopback."""

import socket
import socketserver
import threading
from contextlib import contextmanager, suppress


@contextmanager
def _listening(converse):
    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError):
                converse(self.request)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def _drain(source, sink=None):
    with suppress(OSError):
        while data := source.recv(65536):
            if sink:
                sink.sendall(data)
        (sink or source).shutdown(socket.SHUT_WR)


def web_server(status):
    """It answers anything in HTTP/1, as does a proxy that refuses."""

    def converse(client):
        client.recv(65536)
        client.sendall(f"HTTP/1.1 {status} No\r\n\r\n".encode())
        _drain(client)

    return _listening(converse)


def tunnel(master, asked):
    """A proxy that takes every CONNECT to `master`, and notes in `asked` where it was bound."""

    def converse(client):
        head = b""
        while not head.endswith(b"\r\n\r\n") and (byte := client.recv(1)):
            head += byte
        asked.append(head.split()[1].decode())
        with socket.create_connection(master) as upstream:
            client.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            threading.Thread(target=_drain, args=(upstream, client), daemon=True).start()
            _drain(client, upstream)

    return _listening(converse)


def load_balancer(status):
    """It speaks HTTP/2, has no master behind it, and answers a connection's first call so."""
    headers, settings, end_of_stream_and_headers = 1, 4, 5

    def frame(kind, flags=0, stream=0, body=b""):
        return len(body).to_bytes(3) + bytes([kind, flags]) + stream.to_bytes(4) + body

    def converse(client):
        client.sendall(frame(settings))
        with client.makefile("rb") as incoming:
            incoming.read(len(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"))
            while (head := incoming.read(9)) and head[3] != headers:
                incoming.read(int.from_bytes(head[:3]))
        # In HPACK, the name :status and then a value of three bytes.
        body = b"\x08\x03" + str(status).encode()
        client.sendall(frame(headers, end_of_stream_and_headers, 1, body))
        _drain(client)

    return _listening(converse)
