"""Calls an application as PEP 3333 says."""
import io
import os
import re
import sys
import traceback
from wsgiref.util import FileWrapper

from fcgidd_fastcgi import STDERR, STDOUT, Disconnected

STATUS = re.compile(r'\d{3} [^\x00-\x1f\x7f]*')
HEADER_NAME = re.compile(r'[^\x00-\x20\x7f:]+')
HEADER_VALUE = re.compile(r'[^\0\r\n]*')
FILE_BLOCK_BYTES = 65535
# Applications look at this to learn what they may rely on.
MOD_WSGI_VERSION = (4, 9, 4)


class ErrorStream(io.RawIOBase):
    def __init__(self, exchange):
        self.exchange = exchange

    def writable(self):
        return True

    def write(self, data):
        try:
            self.exchange.send(STDERR, bytes(data))
        except Disconnected:
            # A logger may keep the stream of the first request for ever.
            os.write(2, data)
        return len(data)


def checked(text, pattern, what):
    if not isinstance(text, str):
        raise TypeError('the %s must be a str, not %s' % (what, type(text).__name__))
    if not pattern.fullmatch(text):
        raise ValueError('the %s %r is malformed' % (what, text))
    return text.encode('latin1')


class Response:
    def __init__(self, exchange):
        self.exchange = exchange
        self.head = None

    def start(self, status, headers, exc_info=None):
        if exc_info and self.exchange.has_replied:
            raise exc_info[1].with_traceback(exc_info[2])
        if self.head is not None and not exc_info:
            raise RuntimeError('start_response was called twice')
        lines = [b'Status: ' + checked(status, STATUS, 'status')]
        for name, value in headers:
            lines.append(checked(name, HEADER_NAME, 'header name') + b': ' + checked(value, HEADER_VALUE, 'header'))
        self.head = b'\r\n'.join(lines) + b'\r\n\r\n'
        return self.write

    def write(self, data):
        if not isinstance(data, bytes):
            raise TypeError('the body must be made of bytes, not %s' % type(data).__name__)
        if self.head is None:
            raise RuntimeError('start_response was not called')
        self.exchange.send(STDOUT, data if self.exchange.has_replied else self.head + data)

    def send_all(self, body):
        try:
            for data in body:
                # Until the first byte, the application may still change its status.
                if data != b'':
                    self.write(data)
            self.write(b'')
        finally:
            if hasattr(body, 'close'):
                body.close()


class LargeBlockFileWrapper(FileWrapper):
    def __init__(self, filelike, blksize=FILE_BLOCK_BYTES):
        super().__init__(filelike, max(blksize, FILE_BLOCK_BYTES))


def fail(exchange, status):
    """Has the server send its own page for the status, which may be an ErrorDocument."""
    if not exchange.has_replied:
        exchange.send(STDOUT, b'Status: %d\r\nX-Fcgidd-Wsgi-Failure: 1\r\n\r\n' % status)


def respond(exchange, environ, scripts, options):
    errors = io.TextIOWrapper(ErrorStream(exchange), 'utf-8', 'backslashreplace', line_buffering=True)
    for name in ('SCRIPT_FILENAME', 'DOCUMENT_ROOT'):
        environ[name] = os.fsdecode(environ[name].encode('latin1'))
    environ.update({
        'wsgi.version': (1, 0),
        'wsgi.input': io.BufferedReader(exchange.body, 65536),
        'wsgi.input_terminated': True,
        'wsgi.errors': errors,
        'wsgi.file_wrapper': LargeBlockFileWrapper,
        'wsgi.multithread': options.threads > 1,
        'wsgi.multiprocess': options.isMultiprocess,
        'wsgi.run_once': False,
        'mod_wsgi.version': MOD_WSGI_VERSION,
    })
    path, name = environ['SCRIPT_FILENAME'], environ['mod_wsgi.callable_object']
    try:
        application = getattr(scripts.load(path, environ['mod_wsgi.script_reloading'] == '1'), name, None)
        if application is None:
            errors.write('%s has no WSGI application called "%s"\n' % (path, name))
            fail(exchange, 404)
        else:
            response = Response(exchange)
            response.send_all(application(environ, response.start))
    except Disconnected:
        raise
    # SystemExit too: one request must not end those of the other threads.
    except BaseException:
        report = 'the WSGI script %s failed\n%s' % (path, traceback.format_exc())
        (sys.stderr if errors.closed else errors).write(report)
        fail(exchange, 500)
    if not errors.closed:
        errors.flush()
