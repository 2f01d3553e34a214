import t from 'tap';
import { compileSubnet } from '#src/support/subnet.js';

t.test('each form covers its addresses and no others', async (t) => {
  for (const [subnet, inside, outside] of [
    ['10.1.2.3', '10.1.2.3 ::ffff:10.1.2.3', '10.1.2.30 ::1 a01:203::'],
    ['10.1', '10.1.0.0 10.1.255.255', '10.10.0.1 110.1.0.0'],
    ['10.1.', '10.1.9.9', '10.11.0.1'],
    ['200', '200.1.1.1', '20.0.1.1 200 name'],
    ['192.168.1.77/25', '192.168.1.0 192.168.1.127', '192.168.1.128'],
    ['10.0.0.1/255.0.0.255', '10.7.7.1', '10.7.7.2'],
    ['0.0.0.0/1', '127.0.0.1', '128.0.0.1 ::1 name'],
    ['::1', '::1 0:0:0:0:0:0:0:1', '::2 0.0.0.1 1::'],
    ['2001:DB8:8000::/33', '2001:db8:ffff::1', '2001:db8:7fff::1'],
    ['fe80::/10', 'fe80::1%eth0 febf::', 'fec0::'],
  ]) {
    const covers = compileSubnet(subnet);
    t.same(`${inside} ${outside}`.split(' ').filter(covers), inside.split(' '), subnet);
  }
});

t.test('anything else is refused', async (t) => {
  const bad = 'x.test 256 1..2 .1 1.2.3.4.5 10.1/16 1.2.3.4/33 1.2.3.4/0 1.2.3.4/ ::1/129 ::/255.0.0.0 ::ffff:1.2.3.4';
  t.same(['', ...bad.split(' ')].filter(compileSubnet), []);
});
