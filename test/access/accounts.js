import { createHash } from 'node:crypto';

/** A line of a password file in the one scheme that costs no time. */
export const account = (user, password) => `${user}:{SHA}${createHash('sha1').update(password).digest('base64')}\n`;

export const [ANN, BEN] = [{ auth: 'ann:apple' }, { auth: 'ben:banana' }];
export const ACCOUNTS = {
  users: account('ann', 'apple') + account('ben', 'banana'),
  groups: 'Staff: ann\nguests: "some one" ben\n',
};
export const BASIC = 'AuthType Basic\nAuthName Area\nAuthUserFile @ROOT@/users\nAuthGroupFile @ROOT@/groups\n';
export const ALLOW_ALL = '<Directory @ROOT@/www>\nAllowOverride All\n</Directory>\n';

let directories = 0;

/** Makes a new directory with this .htaccess, in which `;` ends a line, and gives the URL of a file in it. */
export function guardedFile(site, htaccess, under = '') {
  const directory = `${under}/d${directories++}`;
  site.write({ [`www${directory}/.htaccess`]: htaccess.replaceAll(';', '\n'), [`www${directory}/a.txt`]: 'content' });
  return `${directory}/a.txt`;
}

export const statusesOf = (site, url, clients) => Promise.all(clients.map((client) => site.status(url, client)));
