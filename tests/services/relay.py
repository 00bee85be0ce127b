"""A loopback TCP relay whose link can be slow, or be cut as a failed router cuts it: in silence."""

import socket
import threading
import time
from contextlib import suppress


class Relay:
    def __init__(self, port, bytes_a_second=None, *, records=False):
        self._bytes_a_second = bytes_a_second
        self.target_port = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._sockets = [self._listener]
        self.from_clients, self.to_clients = bytearray(), bytearray()
        """Every byte, if it `records`."""
        self._records = records
        self._epoch = 0
        self._is_cut = False
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """Swallow everything, even a close. Connections that exist now never work again."""
        self._is_cut = True
        self._epoch += 1

    def restore(self):
        self._is_cut = False

    def close(self):
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                self._connect(self._listener.accept()[0])

    def _connect(self, near):
        try:
            if self._is_cut:
                raise ConnectionError
            far = socket.create_connection(("127.0.0.1", self.target_port))
        except OSError:
            near.close()
            return
        self._sockets += [near, far]
        for source, sink, record in ((near, far, self.from_clients), (far, near, self.to_clients)):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            arguments = source, sink, record, self._epoch
            threading.Thread(target=self._pump, args=arguments, daemon=True).start()

    def _pump(self, source, sink, record, epoch):
        with suppress(OSError):
            while data := source.recv(2**16):
                if self._records:
                    record += data
                if self._bytes_a_second:
                    time.sleep(len(data) / self._bytes_a_second)
                if epoch == self._epoch:
                    sink.sendall(data)
        if epoch == self._epoch:
            with suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)
