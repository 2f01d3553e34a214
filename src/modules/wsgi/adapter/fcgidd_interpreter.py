"""Makes the interpreter what an application finds under mod_wsgi, and loads its scripts."""
import hashlib
import os
import resource
import signal
import site
import sys
import threading
import types

from fcgidd_gateway import MOD_WSGI_VERSION


class Restricted:
    def __init__(self, directive):
        self.directive = directive

    def __getattr__(self, name):
        raise OSError('this stream is closed by %s On' % self.directive)


def ignore_signal_handler(number, handler):
    print('the handler for signal %d is ignored: see WSGIRestrictSignal' % number, file=sys.stderr)
    return handler


def prepend_to_path(directories):
    before = list(sys.path)
    for directory in directories:
        site.addsitedir(directory)
    sys.path[:] = [entry for entry in sys.path if entry not in before] + before


def limit_process(options):
    if options.umask is not None:
        os.umask(options.umask)
    if options.priority > max(0, os.getpriority(os.PRIO_PROCESS, 0)):
        os.setpriority(os.PRIO_PROCESS, 0, options.priority)
    for kind, limit in ((resource.RLIMIT_DATA, options.dataBytes), (resource.RLIMIT_AS, options.addressSpaceBytes)):
        hard = resource.getrlimit(kind)[1]
        if limit and (hard == resource.RLIM_INFINITY or limit < hard):
            resource.setrlimit(kind, (limit, limit))
    if options.stackBytes:
        threading.stack_size(options.stackBytes)


def prepare(options):
    limit_process(options)
    if options.home:
        os.chdir(options.home)
    elif options.startsInUserHome and os.access(os.path.expanduser('~'), os.X_OK):
        os.chdir(os.path.expanduser('~'))
    prepend_to_path(options.pythonPath)
    if options.home:
        sys.path.insert(0, options.home)
    sys.argv = ['mod_wsgi']
    module = sys.modules['mod_wsgi'] = types.ModuleType('mod_wsgi')
    module.version = MOD_WSGI_VERSION
    module.process_group = options.processGroup
    module.application_group = options.applicationGroup
    module.maximum_processes = options.processes
    module.threads_per_process = options.threads
    if options.restrictsSignals:
        signal.signal = ignore_signal_handler
    if options.restrictsStdin:
        sys.stdin = Restricted('WSGIRestrictStdin')
    if options.restrictsStdout:
        sys.stdout = Restricted('WSGIRestrictStdout')


def version_of(path):
    try:
        return os.stat(path).st_mtime_ns
    except OSError:
        return None


class Scripts:
    def __init__(self):
        self.modules = {}
        self.versions = {}
        self.watched = set()
        self.has_tried = False
        self.loading = threading.Lock()

    def load(self, path, is_watched):
        self.has_tried = True
        if path not in self.modules:
            with self.loading:
                if path not in self.modules:
                    self.modules[path] = self.execute(path)
        if is_watched:
            self.watched.add(path)
        return self.modules[path]

    def execute(self, path):
        # Scripts test for this prefix, to tell whether they run in a server.
        name = '_mod_wsgi_' + hashlib.sha256(os.fsencode(path)).hexdigest()[:32]
        self.versions[path] = version_of(path)
        with open(path, 'rb') as file:
            code = compile(file.read(), path, 'exec')
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = path
        exec(code, vars(module))
        return module

    def have_changed(self):
        return any(version_of(path) != self.versions[path] for path in list(self.watched))
