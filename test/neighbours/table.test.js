import fc from 'fast-check';
import t from 'tap';
import { Table } from '#src/http/table.js';

/** What each method means, on a plain list of pairs. */
const MODEL = {
  add: (pairs, name, value) => [...pairs, [name, value]],
  delete: (pairs, name) => pairs.filter(([other]) => other !== name),
  set(pairs, name, value) {
    const first = pairs.findIndex(([other]) => other === name);
    if (first < 0) return [...pairs, [name, value]];
    return pairs.with(first, [name, value]).filter(([other], at) => at === first || other !== name);
  },
  merge(pairs, name, value) {
    const first = pairs.findIndex(([other]) => other === name);
    return first < 0 ? [...pairs, [name, value]] : pairs.with(first, [name, `${pairs[first][1]}, ${value}`]);
  },
};

t.test('a table that is large enough to be indexed behaves like a list', async (t) => {
  const step = fc.tuple(fc.constantFrom('add', ...Object.keys(MODEL)), fc.nat(150));
  const agrees = (steps) => {
    const table = new Table();
    let pairs = [];
    for (const [at, [method, number]] of steps.entries()) {
      const name = `n${number}`;
      table[method](name, String(at));
      pairs = MODEL[method](pairs, name, String(at));
      const values = pairs.filter(([other]) => other === name).map(([, value]) => value);
      if (table.all(name).join() !== values.join() || table.get(name) !== values[0]) return false;
      if (table.size !== pairs.length) return false;
      if (at % 200 === 199 && table.entries.map(({ name, value }) => [name, value]).join() !== pairs.join())
        return false;
    }
    return true;
  };
  const property = fc.property(fc.array(step, { minLength: 800, maxLength: 800 }), agrees);
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 10, endOnFailure: true }));
});
