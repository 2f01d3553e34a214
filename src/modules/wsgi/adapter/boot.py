"""Builds the adapter from its environment, since a site's user may be unable to read the install."""
import os
import sys

# "python -c" looks in the working directory first, where a site's files could hide the standard library.
if sys.path[:1] == ['']:
    del sys.path[0]

import json
import types

environment = dict(os.environ)
del os.environ['FCGIDD_WSGI_BOOT']
plan = json.loads(os.environ.pop('FCGIDD_WSGI_PLAN'))

for name, source in plan['sources'].items():
    module = sys.modules[name] = types.ModuleType(name)
    exec(compile(source, '<%s>' % name, 'exec'), vars(module))

sys.modules['fcgidd_process'].run(types.SimpleNamespace(**plan['options']), plan['command'], environment)
