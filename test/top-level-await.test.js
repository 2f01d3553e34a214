// tap ends a file as soon as the tests that it knows of are done, and a skipped test is done at once. So whatever a file
// awaits at top level must come before its first test, or the tests after it are lost on a machine that skips.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import ts from 'typescript';
import { PROJECT } from './support/site.js';

const holds = (node, isWanted) =>
  !ts.isFunctionLike(node) && (isWanted(node) || Boolean(ts.forEachChild(node, (child) => holds(child, isWanted))));
const isTest = (node) => ts.isCallExpression(node) && /^t\.(test|spawn|skip)$/.test(node.expression.getText());
const isAwait = (node) => ts.isAwaitExpression(node) || node.kind === ts.SyntaxKind.AwaitKeyword;

/** The first top-level statement that awaits once a test has been declared. */
function lateAwait(text) {
  const { statements } = ts.createSourceFile('test.js', text, ts.ScriptTarget.Latest, true);
  const first = statements.findIndex((statement) => holds(statement, isTest));
  const late = first < 0 ? undefined : statements.slice(first).find((statement) => holds(statement, isAwait));
  return late?.getText().split('\n')[0];
}

t.equal(lateAwait('t.test("a", () => {});\nconst b = await c;'), 'const b = await c;', 'a late await is found');
t.equal(lateAwait('await a;\nt.test("b", async () => await c);'), undefined, 'an early or inner await is allowed');

const findings = readdirSync(join(PROJECT, 'test'), { recursive: true })
  .filter((name) => /\.(test|check)\.js$/.test(name))
  .map((name) => [name, lateAwait(readFileSync(join(PROJECT, 'test', name), 'utf8'))])
  .filter(([, statement]) => statement);
t.same(findings, [], 'no test file awaits at top level after its first test');
