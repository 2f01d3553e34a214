"""The application's side of FastCGI 1.0, for one request at a time on a connection."""
import io
import struct
import threading

BEGIN_REQUEST, END_REQUEST, PARAMS, STDIN, STDOUT, STDERR, GET_VALUES, GET_VALUES_RESULT = 1, 3, 4, 5, 6, 7, 9, 10
KEEP_CONN = 1
HEADER = struct.Struct('>BBHHBx')
MAX_CONTENT = 65535


class Disconnected(OSError):
    """The server has closed the connection, as it does when nobody wants the reply."""


def decode_params(data):
    params = {}
    at = 0
    while at < len(data):
        lengths = []
        for _ in range(2):
            size = 1 if data[at] < 128 else 4
            lengths.append(int.from_bytes(data[at:at + size], 'big') & 0x7FFFFFFF)
            at += size
        middle = at + lengths[0]
        end = middle + lengths[1]
        params[data[at:middle].decode('latin1')] = data[middle:end].decode('latin1')
        at = end
    return params


class Body(io.RawIOBase):
    def __init__(self, exchange):
        self.exchange = exchange
        self.pending = b''
        self.has_ended = False

    def readable(self):
        return True

    def readinto(self, buffer):
        if not self.pending and not self.has_ended:
            self.pending = memoryview(self.exchange.receive()[1])
            self.has_ended = not self.pending
        count = min(len(buffer), len(self.pending))
        buffer[:count] = self.pending[:count]
        self.pending = self.pending[count:]
        return count


class Exchange:
    """One request and its reply. The server sends nothing more until that has ended, so reading ahead loses nothing."""

    def __init__(self, connection):
        self.connection = connection
        self.body = Body(self)
        self.request_id = 0
        self.keeps_connection = False
        self.has_replied = False
        self.has_ended = False
        self.unread = bytearray()
        self.sending = threading.RLock()

    def read_params(self):
        """Gives None if the server only asked whether this process is there."""
        params = []
        while True:
            kind, content = self.receive()
            if kind == GET_VALUES:
                self.transmit(self.record(GET_VALUES_RESULT, b''))
                return None
            if kind == BEGIN_REQUEST:
                self.keeps_connection = bool(content[2] & KEEP_CONN)
            elif kind == PARAMS and content:
                params.append(content)
            elif kind == PARAMS:
                return decode_params(b''.join(params))

    def send(self, kind, data):
        with self.sending:
            # What an application writes too late must never become part of the next reply.
            if self.has_ended:
                raise Disconnected('the request has ended')
            self.has_replied = self.has_replied or kind == STDOUT
            for at in range(0, len(data), MAX_CONTENT):
                self.transmit(self.record(kind, data[at:at + MAX_CONTENT]))

    def end(self):
        with self.sending:
            if not self.has_ended:
                self.has_ended = True
                self.transmit(self.record(STDOUT, b'') + self.record(END_REQUEST, bytes(8)))

    def skip_body(self):
        while not self.body.has_ended:
            self.body.has_ended = not self.receive()[1]

    def receive(self):
        _, kind, self.request_id, length, padding = HEADER.unpack(self.take(HEADER.size))
        return kind, self.take(length + padding)[:length]

    def take(self, count):
        while len(self.unread) < count:
            try:
                data = self.connection.recv(65536)
            except OSError:
                data = b''
            if not data:
                raise Disconnected('the request was cut short')
            self.unread += data
        taken = bytes(self.unread[:count])
        del self.unread[:count]
        return taken

    def record(self, kind, content):
        return HEADER.pack(1, kind, self.request_id, len(content), 0) + content

    def transmit(self, data):
        try:
            self.connection.sendall(data)
        except OSError:
            raise Disconnected('the client has closed its connection') from None
