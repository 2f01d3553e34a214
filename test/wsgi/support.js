import { debian } from '../support/requirements.js';

export const PYTHON = debian('python3', 'test -x /usr/bin/python3');

/** Runs the query as the body of the application. What that returns, if it has not started a response, is sent as JSON. */
export const OBLIGING = `import json, os, sys, textwrap, threading, time, urllib.parse, uuid, wsgiref.validate
LOADED = uuid.uuid4().hex
state = {}

def application(environ, start_response):
    started = []
    def start(*args):
        started.append(True)
        return start_response(*args)
    names = {}
    exec('def run(environ, start):\\n' + textwrap.indent(urllib.parse.unquote(environ['QUERY_STRING']), ' '), globals(), names)
    result = names['run'](environ, start)
    if started or hasattr(result, 'send'):
        return result
    start_response('200 OK', [('Content-Type', 'application/json')])
    return [json.dumps({'result': result}).encode()]

validated = wsgiref.validate.validator(application)
`;

export const running = (path, code) => `${path}?${encodeURIComponent(code)}`;

export async function evaluate(site, path, expression, options) {
  const { json, status } = await site.get(running(path, `return ${expression}`), options);
  return json ? json.result : status;
}
