// Not an `import`, which reads every export of node:http. From Node 22 on that loads a whole HTTP client, in 40 ms.
export const { METHODS, STATUS_CODES } = process.getBuiltinModule('node:http');
