// Makes pipelines of good and bad HTTP/1 requests, as byte strings. The same seed gives the same ones.

const METHODS = ['GET', 'GET', 'POST', 'POST', 'PUT', 'HEAD', 'OPTIONS', 'PROPFIND'];
const RARE_METHODS = ['BAN', 'VERSION-CONTROL', 'get', 'G\x00T', 'GET ', ''];
const TARGETS = ['/', '/a/b?c=d', '/%41', 'http://main.test/a'];
const RARE_TARGETS = ['/K\xc3\xb6ln?\xff', '*', '/a b', '/a\tb', '/\x7f', 'a', ''];
const RARE_VERSIONS = ['HTTP/1.0', 'HTTP/1.0', 'HTTP/1.2', 'HTTP/2.0', 'HTTP/0.9', 'RTSP/1.0', 'http/1.1', 'HTTP/1.11'];
const RARE_LINE_ENDS = ['\n', '\r', '\r\r\n', ' \r\n', '\n\r', '\r\n\r\n', ''];
const FIELDS = [
  'Host: main.test',
  'A:',
  'b:\t c \t',
  'X-High: \xa0\xff\x85',
  'Connection: keep-alive',
  'Cookie: a=1; b',
];
const RARE_FIELDS = [
  ...['Connection: close', 'Connection: a, Close', 'Expect: 100-continue', ' folded', 'A : b', ': b', 'A', 'A: \x00'],
  ...['Content-Length: 0', 'Content-Length: 3', 'Content_Length: 3', 'Content-Length : 3', 'X: a\rContent-Length: 3'],
  ...[
    'Transfer-Encoding: chunked',
    'Transfer-Encoding: identity',
    'Transfer-Encoding:',
    'Transfer-Encoding\x0b: chunked',
  ],
];
const RARE_LENGTHS = ['+N', '-N', '0N', 'N, N', 'N N', 'N\t', '0xN', 'N.0', 'Ne0', '', 'N\xa0', '1844674407370955161N'];
const RARE_CODINGS = ['Chunked', 'chunked\t', 'gzip, chunked', 'chunked, gzip', 'xchunked', 'chunked;a', '\x0bchunked'];
const RARE_SIZES = [
  ...['000N', 'N;a', 'N;a=b;c="d \\" e"', 'N ;a=1', 'N; a = 1', 'N ', ' N', '0xN', '-N', 'N;', 'N;a="', 'N;a\nb', ''],
  '1000000000000000N',
];
const DATA = ['a', 'a=1&b=2', '\r\n', '0\r\n\r\n', 'GET /inner HTTP/1.1\r\nHost: a\r\n\r\n', '\x00\xff'.repeat(9)];
const NOISE = '\r\n \t:;,"\\0159afG\x00\x0b\x7f\x80\xff';

export class RequestGenerator {
  constructor(seed) {
    this.state = seed;
  }

  /** A whole number from 0 up to, but not including, the bound. */
  below(bound) {
    this.state = (Math.imul(this.state, 1664525) + 1013904223) >>> 0;
    return Math.floor((this.state / 2 ** 32) * bound);
  }

  pipeline() {
    const text = this.several(1, 3, () => this.request());
    return this.below(3) === 0 ? this.damage(text) : text;
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  mostly(usual, rare, oneIn = 8) {
    return this.below(oneIn) === 0 ? this.pick(rare) : usual;
  }

  several(least, most, make) {
    return Array.from({ length: least + this.below(most - least + 1) }, make).join('');
  }

  line(text) {
    return text + this.mostly('\r\n', RARE_LINE_ENDS, 80);
  }

  fields(most) {
    return this.several(0, most, () => this.line(this.mostly(this.pick(FIELDS), RARE_FIELDS, 16)));
  }

  request() {
    const method = this.mostly(this.pick(METHODS), RARE_METHODS, 16);
    const target = this.mostly(this.pick(TARGETS), RARE_TARGETS, 16);
    const first = this.line(`${method} ${target} ${this.mostly('HTTP/1.1', RARE_VERSIONS, 16)}`);
    const [framing, body] = this.pick([() => ['', ''], () => this.counted(), () => this.chunked()])();
    return (
      this.mostly('', ['\r\n', '\r\n\r\n']) + first + this.fields(2) + framing + this.fields(1) + this.line('') + body
    );
  }

  counted() {
    const data = this.several(0, 2, () => this.pick(DATA));
    const length = this.mostly('N', RARE_LENGTHS).replaceAll('N', data.length);
    return [this.line(`${this.mostly('Content-Length', ['content-LENGTH'])}: ${length}`), data];
  }

  chunked() {
    const sizeLine = (size) => this.line(this.mostly('N', RARE_SIZES).replace('N', size.toString(16)));
    const chunks = this.several(0, 3, () => {
      const data = this.pick(DATA);
      return sizeLine(data.length) + this.line(data);
    });
    const framing = this.line(`Transfer-Encoding: ${this.mostly('chunked', RARE_CODINGS)}`);
    return [framing, chunks + sizeLine(0) + this.fields(1) + this.line('')];
  }

  /** Inserts, replaces or drops a byte, once or more. */
  damage(text) {
    const at = this.below(text.length);
    const byte = this.mostly(this.pick(NOISE), [String.fromCharCode(this.below(256)), '', ''], 2);
    const damaged = text.slice(0, at) + byte + text.slice(at + this.below(2));
    return this.below(3) === 0 ? this.damage(damaged) : damaged;
  }
}
