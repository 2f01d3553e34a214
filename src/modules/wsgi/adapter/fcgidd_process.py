"""Hands requests to the threads, and restarts the process when a script changes or a limit is reached.

A restart executes Python anew in the same process. Connections whose request has not been read stay open across
it, so no request is lost or sent twice, and the server need not know.
"""
import atexit
import contextlib
import faulthandler
import os
import queue
import selectors
import signal
import socket
import threading
import time
import traceback

from fcgidd_fastcgi import Disconnected, Exchange
from fcgidd_gateway import fail, respond
from fcgidd_interpreter import Scripts, prepare

INHERITED_CONNECTIONS = 'FCGIDD_WSGI_CONNECTIONS'
TICK_SECONDS = 1


def report(message):
    os.write(2, ('%s\n' % message).encode('utf-8', 'backslashreplace'))


def has_input(connection):
    try:
        return connection.recv(1, socket.MSG_PEEK) != b''
    except OSError:
        return False


def hang_up(connection):
    """Closing is not enough while a child that the application has forked holds a copy."""
    with connection, contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def restore_signals(set_handler=signal.signal):
    """In a forked child, which multiprocessing must be able to end."""
    signal.signal = set_handler
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGUSR1):
        set_handler(number, signal.SIG_DFL)


class Process:
    def __init__(self, options):
        self.options = options
        self.scripts = Scripts()
        self.started_at = time.monotonic()
        self.cpu_at_start = time.process_time()
        self.loading_since = None
        self.served = 0
        # Each exchange that a thread has been given, with the time.
        self.active = {}
        self.to_do = queue.SimpleQueue()
        self.done = queue.SimpleQueue()
        self.idle = set()
        # New requests are taken until then, if others are still running.
        self.leave_by = None
        self.is_stopping = False

        self.listener = socket.socket(fileno=os.dup(0))
        self.listener.setblocking(False)
        with open(os.devnull) as nothing:
            os.dup2(nothing.fileno(), 0)
        self.alarm, self.bell = socket.socketpair()
        self.bell.setblocking(False)
        self.selector = selectors.PollSelector()
        for source in (self.listener, self.alarm):
            self.selector.register(source, selectors.EVENT_READ)
        for descriptor in os.environ.pop(INHERITED_CONNECTIONS, '').split():
            os.set_inheritable(int(descriptor), False)
            self.keep(socket.socket(fileno=int(descriptor)))

        signal.signal(signal.SIGTERM, lambda *_: self.stop())
        signal.signal(signal.SIGINT, lambda *_: self.leave(0))
        signal.signal(signal.SIGUSR1, lambda *_: self.leave(options.evictionTimeout or options.gracefulTimeout))
        os.register_at_fork(after_in_child=restore_signals)

    def ring(self):
        try:
            self.bell.send(b'.')
        except BlockingIOError:
            pass  # It is ringing already.

    def leave(self, patience):
        deadline = time.monotonic() + patience
        if self.leave_by is None or deadline < self.leave_by:
            self.leave_by = deadline
            self.ring()

    def stop(self):
        self.is_stopping = True
        self.leave(0)

    def keep(self, connection):
        connection.setblocking(True)
        self.idle.add(connection)
        self.selector.register(connection, selectors.EVENT_READ)

    def work(self):
        while True:
            exchange = self.to_do.get()
            is_reusable = False
            try:
                environ = exchange.read_params()
                if environ is not None:
                    self.served += 1
                    respond(exchange, environ, self.scripts, self.options)
                    exchange.end()
                    exchange.skip_body()
                    is_reusable = exchange.keeps_connection
            except Disconnected:
                pass  # The server logs what there is to say.
            except Exception:
                report(traceback.format_exc())
            self.done.put((exchange, is_reusable))
            self.ring()

    def collect(self, exchange, is_reusable):
        del self.active[exchange]
        if is_reusable:
            self.keep(exchange.connection)
        else:
            hang_up(exchange.connection)

    def dispatch(self, connection):
        is_request = has_input(connection)
        if is_request and self.scripts.have_changed():
            self.leave(0)
        if is_request and self.is_due():
            return
        self.idle.remove(connection)
        self.selector.unregister(connection)
        if is_request:
            exchange = Exchange(connection)
            self.active[exchange] = time.monotonic()
            self.to_do.put(exchange)
        else:
            hang_up(connection)

    def check_limits(self):
        options, now = self.options, time.monotonic()
        if self.loading_since is None and self.scripts.has_tried:
            self.loading_since = now
        waited_for_script = 0 if self.scripts.modules or self.loading_since is None else now - self.loading_since
        # As in mod_wsgi, this is the average over all threads, the idle ones included.
        request_time = sum(now - since for since in self.active.values()) / options.threads
        for name, limit, value in (
            ('maximum-requests', options.maximumRequests, self.served),
            ('restart-interval', options.restartInterval, now - self.started_at),
            ('cpu-time-limit', options.cpuSeconds, time.process_time() - self.cpu_at_start),
            ('request-timeout', options.requestTimeout, request_time),
            ('startup-timeout', options.startupTimeout, waited_for_script),
        ):
            if limit and value >= limit and self.leave_by is None:
                if name.endswith('timeout'):
                    report('restarting, since %s=%d has run out' % (name, limit))
                self.leave(options.gracefulTimeout)

    def is_due(self):
        return self.leave_by is not None and (not self.active or time.monotonic() >= self.leave_by)

    def serve(self):
        for _ in range(self.options.threads):
            threading.Thread(target=self.work, daemon=True).start()
        watched_at = 0
        while not self.is_due():
            if self.options.deadlockTimeout and time.monotonic() - watched_at >= TICK_SECONDS:
                # Its thread needs no interpreter lock, so it ends a process in which an extension never frees that.
                faulthandler.dump_traceback_later(self.options.deadlockTimeout + 2 * TICK_SECONDS, exit=True, file=2)
                watched_at = time.monotonic()
            ready = [key.fileobj for key, _ in self.selector.select(TICK_SECONDS)]
            if self.alarm in ready:
                self.alarm.recv(4096)
            while not self.done.empty():
                self.collect(*self.done.get())
            self.check_limits()
            for source in ready:
                if source is self.listener:
                    self.accept()
                elif source is not self.alarm:
                    self.dispatch(source)
        faulthandler.cancel_dump_traceback_later()

    def accept(self):
        try:
            self.keep(self.listener.accept()[0])
        except (BlockingIOError, ConnectionAbortedError):
            pass  # The server has given that request up.

    def wind_down(self):
        deadline = time.monotonic() + self.options.shutdownTimeout
        try:
            while self.active:
                self.collect(*self.done.get(timeout=max(0, deadline - time.monotonic())))
        except queue.Empty:
            report('shutdown-timeout has run out, with %d requests unfinished' % len(self.active))
            for exchange in self.active:
                self.give_up(exchange)
        # In a thread, since an exit function may hang.
        farewell = threading.Thread(target=atexit._run_exitfuncs, daemon=True)
        farewell.start()
        farewell.join(max(TICK_SECONDS, deadline - time.monotonic()))

    def give_up(self, exchange):
        # A thread that holds the lock is blocked in the middle of a reply, which the restart then cuts off.
        if not exchange.sending.acquire(blocking=False) or exchange.has_replied:
            return
        try:
            fail(exchange, 504)
            exchange.end()
            if exchange.keeps_connection:
                self.idle.add(exchange.connection)
        except Disconnected:
            pass  # Nobody waits for it.

    def restart(self, command, environment):
        os.dup2(self.listener.fileno(), 0)
        for connection in self.idle:
            connection.set_inheritable(True)
        environment[INHERITED_CONNECTIONS] = ' '.join(str(connection.fileno()) for connection in self.idle)
        os.execve(command[0], command, environment)


def run(options, command, environment):
    process = Process(options)
    prepare(options)
    for path in options.imports:
        try:
            process.scripts.load(path, options.watchesImports)
        except BaseException:
            report('the WSGI script %s failed\n%s' % (path, traceback.format_exc()))
    process.serve()
    process.wind_down()
    if process.is_stopping:
        # A plain exit would wait for the application's own threads.
        os._exit(0)
    process.restart(command, environment)
